//! The sources and artifacts of each local package: one that is not from a registry or from git.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use cargo_metadata::Artifact;
use serde::{Deserialize, Serialize};

use super::dep_info;
use crate::support::paths;

/// Its source paths have their symlinks resolved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LocalPackage {
    pub name: String,
    pub root: PathBuf,
    /// The sources of its library and build script, which affect every package that depends on it.
    pub library_sources: BTreeSet<PathBuf>,
    /// The files and folders whose changes make its build script run again.
    pub script_inputs: BTreeSet<PathBuf>,
    /// The sources of its binaries and examples.
    pub binary_sources: BTreeSet<PathBuf>,
    /// The Rust files of its test binaries. Some of these are in the lists above too.
    pub test_sources: BTreeSet<PathBuf>,
    /// The files that its library was compiled to.
    pub libraries: BTreeSet<PathBuf>,
    pub is_proc_macro: bool,
    /// The executables of its binaries and examples.
    pub programs: BTreeSet<PathBuf>,
}

/// `script_inputs` is keyed by package root. `compiled_in` is the folder that rustc ran in.
pub fn local_packages(
    artifacts: &[Artifact],
    script_inputs: &BTreeMap<PathBuf, BTreeSet<PathBuf>>,
    spec_roots: &[PathBuf],
    compiled_in: &Path,
) -> Vec<LocalPackage> {
    let mut packages: BTreeMap<&Path, LocalPackage> = BTreeMap::new();
    for artifact in artifacts {
        let root: &Path = paths::folder_of(artifact.manifest_path.as_std_path());
        let package: &mut LocalPackage = packages.entry(root).or_insert_with(|| LocalPackage {
            name: name_in(&artifact.package_id.repr).to_owned(),
            root: paths::resolved(root),
            script_inputs: script_inputs.get(root).into_iter().flatten().map(|path| paths::resolved(path)).collect(),
            ..LocalPackage::default()
        });
        let is_spec_target: bool = spec_roots.contains(&paths::resolved(artifact.target.src_path.as_std_path()));
        if artifact.profile.test || !is_spec_target {
            package.add(artifact, artifacts, compiled_in);
        }
    }
    packages.into_values().collect()
}

/// A package id ends in `#NAME@VERSION`, or in `/NAME#VERSION` if the folder is named after the package.
fn name_in(id: &str) -> &str {
    let (url, fragment) = id.rsplit_once('#').unwrap_or((id, ""));
    fragment.split_once('@').map_or_else(|| url.rsplit('/').next().unwrap_or(url), |(name, _)| name)
}

impl LocalPackage {
    fn add(&mut self, artifact: &Artifact, all: &[Artifact], compiled_in: &Path) {
        let target = &artifact.target;
        let sources: BTreeSet<PathBuf> = dep_info::sources_of(artifact, all, compiled_in);
        let is_program: bool = target.is_bin() || target.is_example();
        if artifact.profile.test {
            // If a crate was built only as a test binary, there is no way to tell which of its files are test-only.
            let is_also_built =
                || all.iter().any(|other| !other.profile.test && other.target.src_path == target.src_path);
            if target.is_test() || target.is_bench() || is_also_built() {
                self.test_sources.extend(sources.into_iter().filter(|path| path.extension() == Some("rs".as_ref())));
            } else {
                self.binary_sources.extend(sources);
            }
        } else if is_program {
            self.binary_sources.extend(sources);
            self.programs.extend(artifact.executable.iter().map(PathBuf::from));
        } else {
            self.library_sources.extend(sources);
            if !target.is_custom_build() {
                self.is_proc_macro = target.is_proc_macro();
                self.libraries.extend(artifact.filenames.iter().map(PathBuf::from));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_in_the_fragment_or_is_the_folders() {
        assert_eq!(["path+file:///a/glue#0.1.0", "path+file:///a/b#glue@0.1.0"].map(name_in), ["glue"; 2]);
    }
}
