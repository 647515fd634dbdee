//! What the manifests say about cargo's own test targets.

use std::path::{Path, PathBuf};

use cargo_metadata::{Package, Target};
use toml_edit::{DocumentMut, Item};

use crate::cargo::Workspace;
use crate::support::error::{Error, Result};
use crate::support::paths;

/// Whether `file` is nearer to a target that `cargo test` runs than to any of `spec_roots`. Resolve its symlinks first.
pub fn is_for_cargo_tests(workspace: &Workspace, spec_roots: &[PathBuf], file: &Path) -> bool {
    let depth = |root: &PathBuf| file.starts_with(paths::folder_of(root)).then(|| root.iter().count());
    let targets = workspace.package_of(file).into_iter().flat_map(|package| &package.targets);
    let tested = targets.filter(|target| target.test || target.doctest);
    let roots = tested.map(|target| paths::resolved(target.src_path.as_std_path()));
    let depths = roots.filter(|root| !spec_roots.contains(root)).filter_map(|root| depth(&root));
    depths.max() > spec_roots.iter().filter_map(depth).max()
}

/// Whether the target has libtest's `main`, which `cargo metadata` does not say.
pub fn has_harness(package: &Package, target: &Target) -> Result<bool> {
    let path = package.manifest_path.as_std_path();
    let text = std::fs::read_to_string(path).map_err(|error| Error::at("read", path, error))?;
    let manifest: DocumentMut = text.parse().map_err(|error| Error::at("read", path, error))?;
    let kinds = [
        ("bin", target.is_bin()),
        ("test", target.is_test()),
        ("bench", target.is_bench()),
        ("example", target.is_example()),
    ];
    let table: Option<&Item> = match kinds.into_iter().find(|&(_, is_it)| is_it) {
        None => manifest.get("lib"),
        Some((kind, _)) => {
            let mut tables = (0..).map_while(|index: usize| manifest.get(kind)?.get(index));
            tables.find(|table| table.get("name").and_then(Item::as_str) == Some(&target.name))
        }
    };
    Ok(table.and_then(|table| table.get("harness")?.as_bool()).unwrap_or(true))
}
