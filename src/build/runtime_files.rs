//! The build outputs, other than the tests themselves, that tests may start, load or read.

use std::collections::BTreeSet;
use std::env::consts::{DLL_EXTENSION, DLL_SUFFIX};
use std::fs;
use std::path::PathBuf;

use cargo_metadata::{Artifact, BuildScript, PackageId};

#[derive(Default)]
pub struct RuntimeFiles {
    /// The binaries and examples of local packages, and the shared libraries of all packages.
    pub files: BTreeSet<PathBuf>,
    /// The `OUT_DIR`s of local packages.
    pub out_dirs: BTreeSet<PathBuf>,
    /// The folders that build scripts have told the linker to search.
    linked_folders: BTreeSet<PathBuf>,
}

pub(super) fn is_local(package: &PackageId) -> bool {
    package.repr.starts_with("path+")
}

impl RuntimeFiles {
    pub(super) fn note_artifact(&mut self, artifact: &Artifact) {
        if artifact.profile.test || artifact.target.is_proc_macro() || artifact.target.is_custom_build() {
            return;
        }
        let libraries = artifact.filenames.iter().filter(|file| file.extension() == Some(DLL_EXTENSION));
        let program = if is_local(&artifact.package_id) { artifact.executable.as_ref() } else { None };
        self.files.extend(libraries.chain(program).map(PathBuf::from));
    }

    pub(super) fn note_script(&mut self, script: &BuildScript) {
        if is_local(&script.package_id) {
            self.out_dirs.insert(script.out_dir.clone().into());
        }
        for path in &script.linked_paths {
            // The path may start with a kind, such as `native=`.
            let folder: &str = match path.as_str().split_once('=') {
                Some((_, folder)) if path.is_relative() => folder,
                _ => path.as_str(),
            };
            self.linked_folders.insert(folder.into());
        }
    }

    /// The shared libraries in the build scripts' link search paths, including those with a version suffix.
    pub fn linked_libraries(&self) -> impl Iterator<Item = PathBuf> {
        let entries = self.linked_folders.iter().flat_map(fs::read_dir).flatten().flatten();
        let libraries = entries.filter(|entry| entry.file_name().to_string_lossy().contains(DLL_SUFFIX));
        libraries.map(|entry| entry.path()).filter(|path| path.is_file())
    }
}
