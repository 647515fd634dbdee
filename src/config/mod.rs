//! Config files. Each becomes a list of flags, so that one parser checks them all.

mod entries;
mod keys;
mod mocharc;
mod opts;
mod rebase;
mod text;

use std::path::{Path, PathBuf};

pub use opts::words;
pub use text::read_text;

use crate::cli::{Flag, Parser};
use crate::error::Result;
use crate::paths;

const FILE_NAMES: [&str; 3] = [".rspec-run.toml", ".rspec-run.json", "spec/rspec-run.opts"];
const LARGEST_FILE: u64 = 1 << 20;

/// Flags that add to those of weaker layers. Any other replaces them.
const ADDITIVE: [&str; 8] =
    ["env", "file", "ignore", "require", "reporter-option", "features", "watch-files", "watch-ignore"];

/// Every file that could hold the config for `folder`, were it there.
pub fn candidates(folder: &Path) -> impl Iterator<Item = PathBuf> {
    folder.ancestors().flat_map(|folder| FILE_NAMES.iter().chain(&["Cargo.toml"]).map(move |name| folder.join(name)))
}

/// The flags that files give for `folder`: its workspace's, then its package's, then those of the nearest config
/// file, or of the `chosen` one.
pub fn read(parser: &mut Parser, folder: &Path, chosen: Option<&Path>) -> Result<Vec<Flag>> {
    let mut flags = manifest_flags(parser, folder)?;
    let nearest = || {
        folder.ancestors().find_map(|folder| {
            let mut found = FILE_NAMES.iter().map(|name| folder.join(name)).filter(|path| path.exists());
            let first = found.next()?;
            for other in found {
                crate::error::warn(format_args!(
                    "{} is not read, since {} is",
                    paths::shown(&other),
                    paths::shown(&first)
                ));
            }
            Some(first)
        })
    };
    if let Some(path) = chosen.map(paths::absolute).or_else(nearest) {
        flags = layer(flags, file_flags(parser, &path)?);
    }
    Ok(flags)
}

/// `weaker`, with `stronger` on top.
pub fn layer(mut weaker: Vec<Flag>, stronger: Vec<Flag>) -> Vec<Flag> {
    let is_given = |name: &str| stronger.iter().any(|flag| flag.name == name);
    weaker.retain(|flag| match flag.name.as_str() {
        name if ADDITIVE.contains(&name) => true,
        // A new pattern is not meant to be inverted by the old one's `invert`.
        "grep" | "fgrep" | "invert" if is_given("grep") || is_given("fgrep") => false,
        "workspace" if is_given("package") => false,
        "max-failures" if is_given("no-bail") => false,
        name => !is_given(name),
    });
    weaker.extend(stronger);
    weaker
}

fn file_flags(parser: &mut Parser, path: &Path) -> Result<Vec<Flag>> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let text = read_text(path, LARGEST_FILE)?;
    let mut base = paths::folder_of(path);
    let flags = match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("toml") => keys::to_flags(parser, path, entries::from_toml(path, &text, &[])?.unwrap_or_default())?,
        Some("json" | "jsonc") if name.contains("mocharc") => {
            let entries = mocharc::without_javascript(path, entries::from_json(path, &text)?);
            keys::to_flags(parser, path, entries)?
        }
        Some("json" | "jsonc") => keys::to_flags(parser, path, entries::from_json(path, &text)?)?,
        Some("opts") => {
            if base.ends_with("spec") || base.ends_with("test") {
                base = paths::folder_of(base);
            }
            opts::to_flags(parser, path, &text)?
        }
        _ => {
            return Err(crate::error::Error::at("read", path, "a config file ends in .toml, .json or .opts"));
        }
    };
    Ok(rebase::onto(base, flags))
}

fn manifest_flags(parser: &mut Parser, folder: &Path) -> Result<Vec<Flag>> {
    let mut flags = Vec::new();
    let manifests = folder.ancestors().map(|folder| folder.join("Cargo.toml")).filter(|path| path.is_file());
    for (distance, path) in manifests.enumerate() {
        // If it cannot be read, that is for cargo to explain, should the run need cargo at all.
        let Ok(text) = read_text(&path, 16 * LARGEST_FILE) else { break };
        // Most manifests need no parsing.
        if text.contains("metadata") && text.contains("rspec-run") {
            for table in ["package", "workspace"].into_iter().skip(distance.min(1)) {
                let entries = entries::from_toml(&path, &text, &[table, "metadata", "rspec-run"])?.unwrap_or_default();
                flags = layer(rebase::onto(paths::folder_of(&path), keys::to_flags(parser, &path, entries)?), flags);
            }
        }
        if text.lines().any(|line| line.trim_start().starts_with("[workspace")) {
            break;
        }
    }
    Ok(flags)
}

/// An error at a line of a file.
fn error_at(path: &Path, line: usize, problem: impl std::fmt::Display) -> crate::error::Error {
    crate::error::Error::new(format_args!("{}:{line}: {problem}", paths::shown(path)))
}
