//! An archive together with the checkout that it is run from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::Metadata;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use super::compiled_paths::Places;
use super::manifest::{Manifest, Platform};
use super::read;
use super::relocation::Relocation;
use super::write::source_digest;
use crate::backend::CompiledPath;
use crate::os::files;
use crate::support::error::{Error, Result, counted};
use crate::support::paths;

pub struct Archive {
    pub path: PathBuf,
    manifest: Manifest,
    checkout: PathBuf,
    /// This checkout's target folder, where the last run is recorded.
    target_dir: PathBuf,
    /// The workspace as it is in this checkout.
    pub metadata: Arc<Metadata>,
}

/// The files of an archive, which are removed when this is dropped.
pub struct Unpacked {
    folder: TempDir,
    relocation: Relocation,
    /// Set if this checkout's sources differ from the archive's.
    pub warning: Option<String>,
}

fn parse<T: DeserializeOwned>(archive: &Path, value: serde_json::Value) -> Result<T> {
    serde_json::from_value(value).map_err(|error| Error::at("use", archive, format_args!("it is damaged ({error})")))
}

impl Archive {
    /// Reads only the manifest. The checkout is sought from `near` upwards. `target_dir` is the user's choice, if any.
    pub fn open(path: &Path, near: &Path, target_dir: Option<PathBuf>) -> Result<Archive> {
        let manifest: Manifest = read::read_manifest(path)?;
        let here = Platform::current();
        if manifest.host != here && !manifest.target.as_ref().is_some_and(|triple| here.is_target(triple)) {
            let Platform { os, arch } = &manifest.host;
            let system: String = manifest.target.clone().unwrap_or_else(|| format!("{os} on {arch}"));
            let problem = format!("it was built for {system}, and this is {} on {}", here.os, here.arch);
            return Err(Error::at("use", path, problem));
        }
        let original: Metadata = parse(path, manifest.metadata.clone())?;
        let in_checkout = |path: &Path| path.strip_prefix(&manifest.checkout).unwrap_or(path).to_owned();
        let members: Vec<PathBuf> =
            original.packages.iter().map(|package| in_checkout(package.manifest_path.as_ref())).collect();
        let has_members = |folder: &&Path| members.iter().all(|member| folder.join(member).is_file());
        let Some(checkout) = near.ancestors().find(has_members) else {
            let names: Vec<&str> = original.packages.iter().take(3).map(|package| package.name.as_str()).collect();
            let problem = format!(
                "this folder is not inside a checkout of the archived workspace, which has {}",
                names.join(", ")
            );
            return Err(Error::at("use", path, format_args!("{problem}; tests need their source folders")));
        };
        let root: PathBuf = checkout.join(in_checkout(original.workspace_root.as_ref()));
        let target_dir: PathBuf = target_dir.unwrap_or_else(|| root.join("target"));
        let mut relocation = Relocation::default();
        relocation.add(&manifest.checkout, checkout);
        relocation.add(manifest.target_dir(), &target_dir);
        let metadata: Arc<Metadata> = Arc::new(parse(path, relocation.of_json(&manifest.metadata))?);
        Ok(Archive { path: path.to_owned(), checkout: checkout.to_owned(), target_dir, metadata, manifest })
    }

    /// Whether this machine has the OS and CPU of the one that made the archive, which may have needed a target runner.
    pub fn is_from_same_platform(&self) -> bool {
        self.manifest.host == Platform::current()
    }

    pub fn unpack(&self) -> Result<Unpacked> {
        let Archive { path, manifest, checkout, .. } = self;
        let changed: Vec<&PathBuf> = changed_sources(manifest, checkout).collect();
        if changed.len() == manifest.sources.len() && !changed.is_empty() {
            let problem = "it was made from another project: none of its source files is in this checkout";
            return Err(Error::at("use", path, problem));
        }
        let warning: Option<String> = changed.first().map(|first| {
            format!(
                "this checkout differs from the archive's in {}, such as {}; the tests are those of the archive",
                counted(changed.len(), "source file"),
                paths::shown(&checkout.join(first))
            )
        });
        let folder = TempDir::with_prefix("rspec-run-archive-")
            .map_err(|error| Error::at("create a folder in", &std::env::temp_dir(), error))?;
        read::unpack(path, manifest, folder.path())?;
        let mut relocation = Relocation::default();
        relocation.add(&manifest.checkout, checkout);
        for moved in &manifest.folders {
            relocation.add(&moved.original, &folder.path().join(&moved.stored));
        }
        read::make_links(path, manifest, folder.path(), &relocation)?;
        let mut programs = manifest.files.iter().filter(|file| file.is_executable).peekable();
        if programs.peek().is_some() && !programs.any(|file| files::is_executable(&folder.path().join(&file.path))) {
            let problem = "its file system is mounted with noexec; set TMPDIR to use another folder";
            return Err(Error::at("run tests in", &std::env::temp_dir(), problem));
        }
        Ok(Unpacked { folder, relocation, warning })
    }

    /// The manifest's `build`, with the paths of this machine.
    pub fn build<T: DeserializeOwned>(&self, unpacked: &Unpacked) -> Result<T> {
        parse(&self.path, unpacked.relocation.of_json(&self.manifest.build))
    }

    /// Each unpacked binary with a compiled-in path that does not lead to the right files on this machine.
    pub fn compiled_paths(&self, unpacked: &Unpacked) -> Vec<(PathBuf, CompiledPath)> {
        let Archive { manifest, checkout, target_dir, .. } = self;
        let is_original_unchanged = || changed_sources(manifest, &manifest.checkout).next().is_none();
        let places = Places { manifest, checkout, target_dir, unpacked: unpacked.folder.path() };
        let here = |original: &Path| PathBuf::from(unpacked.relocation.of_text(&original.to_string_lossy()));
        places
            .compiled_paths(&is_original_unchanged)
            .into_iter()
            .map(|(program, worst)| (here(program), worst))
            .collect()
    }
}

fn changed_sources<'a>(manifest: &'a Manifest, checkout: &Path) -> impl Iterator<Item = &'a PathBuf> {
    let differs =
        move |(file, digest): (&'a PathBuf, &_)| (source_digest(&checkout.join(file)) != Some(*digest)).then_some(file);
    manifest.sources.iter().filter_map(differs)
}
