//! What cargo has built from each package that is not from a registry or from git, and from which files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use cargo_metadata::Artifact;
use serde::{Deserialize, Serialize};

use super::dep_info;
use crate::paths;

/// Its source paths have no links in them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LocalPackage {
    pub name: String,
    pub root: PathBuf,
    /// Those of its library and its build script, which are in all that depends on it.
    pub library_sources: BTreeSet<PathBuf>,
    /// The files and folders whose changes make its build script run again.
    pub script_inputs: BTreeSet<PathBuf>,
    /// Those of its programs and examples.
    pub binary_sources: BTreeSet<PathBuf>,
    /// The Rust files of its test binaries. Some of these are in the lists above too.
    pub test_sources: BTreeSet<PathBuf>,
    /// The files that its library was compiled to.
    pub libraries: BTreeSet<PathBuf>,
    pub is_proc_macro: bool,
    /// Its programs and examples.
    pub programs: BTreeSet<PathBuf>,
}

/// `script_inputs` are by the root of their package, and `compiled_in` is the folder that rustc ran in.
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

/// A package id ends in `#NAME@VERSION`, or in `/NAME#VERSION` if its folder has its name.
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
            // Of a crate that was built only with its unit tests, nothing tells which files are only theirs.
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
