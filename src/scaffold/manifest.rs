//! Additions to a Cargo.toml that leave the rest of it as it is.

use std::path::Path;

use toml_edit::{Array, ArrayOfTables, DocumentMut, InlineTable, Item, Table, Value};

use crate::support::error::{Error, Result};

pub fn change(path: &Path, change: impl FnOnce(&mut DocumentMut) -> Option<()>) -> Result<()> {
    super::files::edit(path, |text| {
        let mut document: DocumentMut = text.parse().map_err(|error| Error::at("read", path, error))?;
        change(&mut document).ok_or_else(|| Error::at("add to", path, "a key that should be a table is not"))?;
        Ok(document.to_string())
    })
}

/// Sets `key` in the table at the path `tables`, unless it has a value. Returns whether the key was added.
pub fn add(document: &mut DocumentMut, tables: &[&str], key: &str, value: impl Into<Value>) -> Option<bool> {
    let mut item = document.as_item_mut();
    for name in tables {
        let mut new = Table::new();
        new.set_implicit(true);
        let new = if item.is_inline_table() { InlineTable::new().into() } else { Item::Table(new) };
        item = item.as_table_like_mut()?.entry(name).or_insert(new);
    }
    let table = item.as_table_like_mut()?;
    let is_new = !table.contains_key(key);
    if is_new {
        table.insert(key, Item::Value(value.into()));
    }
    Some(is_new)
}

/// Keeps the crates in `folder` from becoming members, if the manifest has a workspace.
pub fn exclude_from_workspace(document: &mut DocumentMut, folder: &str) -> Option<()> {
    if let Some(workspace) = document.get_mut("workspace") {
        workspace.as_table_like_mut()?.entry("exclude").or_insert(Array::new().into()).as_array_mut()?.push(folder);
    }
    Some(())
}

/// The entry for `name` under `[workspace.dependencies]` in the manifest at `path`.
pub fn workspace_dependency(path: &Path, name: &str) -> Option<Item> {
    let document: DocumentMut = std::fs::read_to_string(path).ok()?.trim_start_matches('\u{feff}').parse().ok()?;
    document.get("workspace")?.get("dependencies")?.get(name).cloned()
}

pub fn add_example(document: &mut DocumentMut, keys: InlineTable) -> Option<()> {
    match document.entry("example").or_insert(ArrayOfTables::new().into()) {
        Item::ArrayOfTables(examples) => examples.push(keys.into_table()),
        inline => inline.as_array_mut()?.push(keys),
    }
    Some(())
}
