//! What a build made of one target.

use std::collections::BTreeMap;
use std::env::consts::DLL_EXTENSION;
use std::path::PathBuf;

use cargo_metadata::{Artifact, Message, Package};
use serde::{Deserialize, Serialize};

use crate::cargo::SpecTarget;

/// What cargo said about one target and its package.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Artifacts {
    /// Or the test program.
    pub library: PathBuf,
    /// The name of the same file that has a hash in it.
    pub hashed_library: Option<PathBuf>,
    pub programs: BTreeMap<String, PathBuf>,
    /// What the package's build script sets.
    pub env: Vec<(String, String)>,
    /// Where any build script said that native libraries are.
    pub link_paths: Vec<PathBuf>,
}

/// The shared library among the files of `artifact`, if that is the target's.
pub fn library_of(target: &SpecTarget<'_>, artifact: &Artifact) -> Option<PathBuf> {
    let is_own = artifact.package_id == target.package.id
        && artifact.target.is_example()
        && artifact.target.name == target.name();
    artifact.filenames.iter().find(|file| is_own && file.extension() == Some(DLL_EXTENSION)).map(PathBuf::from)
}

impl Artifacts {
    /// Takes in what one of cargo's messages says of `package`.
    pub fn note(&mut self, package: &Package, message: &Message) {
        match message {
            Message::CompilerArtifact(artifact) if artifact.package_id == package.id => {
                if let Some(program) =
                    artifact.executable.as_ref().filter(|_| artifact.target.is_bin() && !artifact.profile.test)
                {
                    self.programs.insert(artifact.target.name.clone(), program.into());
                }
            }
            Message::BuildScriptExecuted(script) => {
                // A folder may come after its kind, as in `native=`.
                let folders =
                    script.linked_paths.iter().map(|path| path.as_str().splitn(2, '=').last().unwrap_or_default());
                self.link_paths.extend(folders.map(PathBuf::from));
                self.link_paths.sort();
                self.link_paths.dedup();
                if script.package_id == package.id {
                    self.env.clone_from(&script.env);
                    self.env.push(("OUT_DIR".to_owned(), script.out_dir.to_string()));
                }
            }
            _ => {}
        }
    }
}
