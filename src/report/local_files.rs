//! Distinguishes the user's source files from those of dependencies and std.

use std::path::{Path, PathBuf};

use crate::support::paths;

pub struct LocalFiles<'a> {
    /// The base of relative paths.
    pub root: &'a Path,
    /// The manifests and sources of the local packages that cargo has built.
    pub inputs: &'a [PathBuf],
}

impl LocalFiles<'_> {
    /// Whether `file` is the user's, given that `test_file` is.
    pub fn contains(&self, file: &str, test_file: &str) -> bool {
        let file: PathBuf = self.root.join(file);
        let test_file: PathBuf = self.root.join(test_file);
        if self.is_input(&test_file) {
            return self.is_input(&file);
        }
        // The test was prebuilt, so its source files are unknown.
        let workspace: Option<&Path> =
            test_file.ancestors().filter(|folder| folder.join("Cargo.toml").is_file()).last();
        file.starts_with(self.root) || file.starts_with(workspace.unwrap_or(paths::folder_of(&test_file)))
    }

    /// Compares packages, not path prefixes, since vendored sources and cargo's home may be below the root.
    fn is_input(&self, file: &Path) -> bool {
        let manifest: Option<PathBuf> = paths::nearest_manifest(file);
        self.inputs.iter().any(|input| input == file || Some(input) == manifest.as_ref())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cargo_decides_for_what_it_has_built_and_the_root_for_the_rest() {
        let folder = tempfile::tempdir().unwrap();
        let at = |path: &str| folder.path().join(path);
        for package in ["shop", "shop/vendor/dep", "registry/src/own", "dep"] {
            std::fs::create_dir_all(at(package)).unwrap();
            std::fs::write(at(package).join("Cargo.toml"), "").unwrap();
        }
        let files = ["shop/src/a.rs", "shop/vendor/dep/lib.rs", "registry/src/own/lib.rs", "dep/lib.rs"];
        let verdicts = |inputs: &[PathBuf]| {
            let local = LocalFiles { root: &at("shop"), inputs };
            files.map(|file| local.contains(at(file).to_str().unwrap(), "tests/t.rs"))
        };
        assert_eq!(verdicts(&[at("shop/Cargo.toml"), at("registry/src/own/Cargo.toml")]), [true, false, true, false]);
        assert_eq!(verdicts(&[]), [true, true, false, false]);
    }
}
