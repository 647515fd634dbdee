//! Removes the keys and values of a `.mocharc.json` that apply only to JavaScript.

use std::env::consts::DLL_EXTENSION;
use std::path::Path;

use heck::ToKebabCase;

use super::entries::{Entry, Value};
use crate::settings::mocha::is_javascript_only;
use crate::support::error::{Error, warn};

const JAVASCRIPT_EXTENSIONS: [&str; 9] = ["js", "cjs", "mjs", "jsx", "ts", "cts", "mts", "tsx", "coffee"];

pub fn without_javascript(path: &Path, mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.retain_mut(|Entry { key, line, value }| {
        let ignore = |what: &str| {
            warn(Error::at_line(path, *line, format_args!("{what} means something only in JavaScript, and is ignored")))
        };
        let name = key.to_kebab_case();
        if is_javascript_only(&name) {
            ignore(&format!("key `{key}`"));
            return false;
        }
        let keeps = |value: &Value| match value {
            Value::Text(text) if is_javascript(&name, text) => {
                ignore(&format!("key `{key}`: {text:?}"));
                false
            }
            _ => true,
        };
        if let Value::List(items) = value {
            items.retain(keeps);
            return true;
        }
        keeps(value)
    });
    entries
}

fn is_javascript(key: &str, value: &str) -> bool {
    let last_part = value.rsplit('.').next().unwrap_or_default();
    let mut extensions = last_part.split(|c: char| !c.is_ascii_alphanumeric());
    match key {
        "require" => last_part != "rs" && last_part != DLL_EXTENSION,
        "extension" => extensions.any(|extension| JAVASCRIPT_EXTENSIONS.contains(&extension)),
        "spec" | "file" => {
            value.contains('.') && extensions.any(|extension| JAVASCRIPT_EXTENSIONS.contains(&extension))
        }
        _ => false,
    }
}
