//! What the manifests say about cargo's own test targets.

use cargo_metadata::{Package, Target};
use toml_edit::{DocumentMut, Item};

use crate::support::error::{Error, Result};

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
