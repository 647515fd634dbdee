//! Config files. Each becomes a list of flags, so that one parser checks them all.

mod entries;
mod keys;
mod mocharc;
mod opts;

use std::path::{Path, PathBuf};

pub use opts::words;

use super::parser::{Flag, Parser};
use crate::error::{Error, Result, note, warn};
use crate::paths;
use crate::text_file::read_text;

const FILE_NAMES: [&str; 3] = [".rspec-run.toml", ".rspec-run.json", "spec/rspec-run.opts"];
const LARGEST_FILE: u64 = 1 << 20;

/// Every file that could hold the config for `folder`, were it there.
pub fn candidates(folder: &Path) -> impl Iterator<Item = PathBuf> {
    folder.ancestors().flat_map(|folder| FILE_NAMES.iter().chain(&["Cargo.toml"]).map(move |name| folder.join(name)))
}

/// The flags that files give for `folder`: its workspace's, then its package's, then those of the nearest config
/// file, or of the `chosen` one.
pub fn read(parser: &mut Parser, folder: &Path, chosen: Option<&Path>) -> Result<Vec<Flag>> {
    let flags = manifest_flags(parser, folder)?;
    let nearest = || {
        folder.ancestors().find_map(|folder| {
            let mut found = FILE_NAMES.iter().map(|name| folder.join(name)).filter(|path| path.exists());
            let first = found.next()?;
            for other in found {
                warn(format_args!("{} is not read, since {} is", paths::shown(&other), paths::shown(&first)));
            }
            Some(first)
        })
    };
    if let Some(path) = chosen.map(paths::absolute).or_else(nearest) {
        let own = file_flags(parser, &path)?;
        return Ok(parser.layer(flags, own));
    }
    let mochas = [".mocharc.json", ".mocharc.jsonc"].map(|name| folder.join(name));
    if let Some(path) = mochas.iter().find(|path| flags.is_empty() && path.is_file()) {
        let path = paths::shown(path);
        note(format_args!("{path} is not read; pass --config {path}, or move its keys to {}", FILE_NAMES[0]));
    }
    Ok(flags)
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
            return Err(Error::at("read", path, "a config file ends in .toml, .json or .opts"));
        }
    };
    Ok(parser.rebase(base, flags))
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
                let own = keys::to_flags(parser, &path, entries)?;
                flags = parser.layer(parser.rebase(paths::folder_of(&path), own), flags);
            }
        }
        if text.lines().any(|line| line.trim_start().starts_with("[workspace")) {
            break;
        }
    }
    Ok(flags)
}
