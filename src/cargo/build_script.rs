//! The files whose changes make cargo run a build script again.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::glob::walk;
use crate::support::paths;

/// The files and folders that the script has named with `rerun-if-changed`.
///
/// Cargo's JSON messages omit them, so they are read from the script's output, which cargo saves near `out_dir`. With
/// no `rerun-if-` instruction there, the whole package counts, as it does for cargo.
pub fn inputs(out_dir: &Path, package_root: &Path) -> Vec<PathBuf> {
    let saved = walk(paths::folder_of(out_dir), 2, |entry| entry.path() != out_dir).flatten();
    let texts: Vec<String> = saved.filter_map(|entry| fs::read_to_string(entry.path()).ok()).collect();
    named_inputs(&texts.join("\n"), package_root)
}

fn named_inputs(output: &str, package_root: &Path) -> Vec<PathBuf> {
    let instructions =
        || output.lines().filter_map(|line| line.strip_prefix("cargo:")).map(|rest| rest.trim_matches(':'));
    if !instructions().any(|instruction| instruction.starts_with("rerun-if-")) {
        return vec![package_root.to_owned()];
    }
    let named = instructions().filter_map(|instruction| instruction.strip_prefix("rerun-if-changed="));
    named.map(|path| paths::absolute(package_root.join(path.trim_end()))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_that_names_nothing_depends_on_its_whole_package() {
        let root = paths::absolute("all/shop");
        let rows = [
            ("", vec!["all/shop"]),
            ("cargo:rustc-env=A=1", vec!["all/shop"]),
            ("cargo::rerun-if-env-changed=A", vec![]),
            ("cargo:rerun-if-changed=a b\ncargo::rerun-if-changed=../proto\r", vec!["all/shop/a b", "all/proto"]),
        ];
        for (output, expected) in rows {
            assert_eq!(named_inputs(output, &root), expected.into_iter().map(paths::absolute).collect::<Vec<_>>());
        }
    }
}
