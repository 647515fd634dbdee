//! Keeps the specs out of `cargo package`, which drops a dev-dependency that has no version.

use toml_edit::{Array, DocumentMut, Item};

/// Describes the pattern that was added, if one was needed. The error says what the user must add by hand.
pub fn leave_out_specs(manifest: &mut DocumentMut) -> Result<Option<String>, String> {
    let Some(package) = manifest.get_mut("package").and_then(Item::as_table_like_mut) else { return Ok(None) };
    // With `include`, cargo ignores `exclude`.
    let (key, pattern) = if package.contains_key("include") { ("include", "!/spec") } else { ("exclude", "/spec") };
    let Some(patterns) = package.entry(key).or_insert(Array::new().into()).as_array_mut() else {
        return Err(format!("add \"{pattern}\" to the workspace's `{key}`"));
    };
    let is_new = patterns.iter().all(|known| known.as_str() != Some(pattern));
    patterns.extend(is_new.then_some(pattern));
    Ok(is_new.then(|| format!("\"{pattern}\" in `{key}`, since a published crate cannot compile the specs")))
}
