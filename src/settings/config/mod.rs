//! Config files. Their keys become a list of flags, so that one parser checks them all. Rules, groups and presets
//! are tables of their own.

mod entries;
mod groups;
mod keys;
mod layer;
mod mocharc;
mod opts;
mod rules;
mod table;

use std::path::{Path, PathBuf};

pub use layer::Config;
pub use opts::words;
use table::Source;

use super::nextest;
use super::parser::Parser;
use crate::support::error::{Error, Result, note, warn};
use crate::support::paths;
use crate::support::text_file::read_text;

const FILE_NAMES: [&str; 3] = [".rspec-run.toml", ".rspec-run.json", "spec/rspec-run.opts"];
const LARGEST_FILE: u64 = 1 << 20;

/// Every path at which a config file for `folder` could exist.
pub fn candidates(folder: &Path) -> impl Iterator<Item = PathBuf> {
    folder.ancestors().flat_map(|folder| FILE_NAMES.iter().chain(&["Cargo.toml"]).map(move |name| folder.join(name)))
}

/// The config for `folder`, from weakest to strongest: the workspace's manifest, the package's manifest, and then the
/// `chosen` config file or else the nearest one.
pub fn read(parser: &mut Parser, folder: &Path, chosen: Option<&Path>) -> Result<Config> {
    let config = read_manifests(parser, folder)?;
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
        return Ok(config.under(read_file(parser, &path)?, parser));
    }
    let mochas = [".mocharc.json", ".mocharc.jsonc"].map(|name| folder.join(name));
    if let Some(path) = mochas.iter().find(|path| config.is_empty() && path.is_file()) {
        let path = paths::shown(path);
        note(format_args!("{path} is not read; pass --config {path}, or move its keys to {}", FILE_NAMES[0]));
    }
    if config.is_empty() && folder.join(nextest::CONFIG_FILE).is_file() {
        let path: String = paths::shown(&folder.join(nextest::CONFIG_FILE));
        note(format_args!("{path} is not read; translate it into {} ({})", FILE_NAMES[0], nextest::SEE_MANUAL));
    }
    Ok(config)
}

fn read_file(parser: &mut Parser, path: &Path) -> Result<Config> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let text = read_text(path, LARGEST_FILE)?;
    let mut base = paths::folder_of(path);
    let entries = match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("toml") => entries::from_toml(path, &text, &[])?.unwrap_or_default(),
        Some("json" | "jsonc") if name.contains("mocharc") => {
            mocharc::without_javascript(path, entries::from_json(path, &text)?)
        }
        Some("json" | "jsonc") => entries::from_json(path, &text)?,
        Some("opts") => {
            if base.ends_with("spec") || base.ends_with("test") {
                base = paths::folder_of(base);
            }
            let flags = opts::to_flags(parser, path, &text)?;
            return Ok(Config::of_flags(parser.rebase(base, flags), &paths::shown(path)));
        }
        _ => {
            return Err(Error::at("read", path, "a config file ends in .toml, .json or .opts"));
        }
    };
    Config::read(parser, &Source { file: path.to_owned().into(), base }, entries)
}

fn read_manifests(parser: &mut Parser, folder: &Path) -> Result<Config> {
    let mut config = Config::default();
    let manifests = folder.ancestors().map(|folder| folder.join("Cargo.toml")).filter(|path| path.is_file());
    for (distance, path) in manifests.enumerate() {
        // Leave an unreadable manifest for cargo to report, if the run needs cargo at all.
        let Ok(text) = read_text(&path, 16 * LARGEST_FILE) else { break };
        // Most manifests need no parsing.
        if text.contains("metadata") && text.contains("rspec-run") {
            for table in ["package", "workspace"].into_iter().skip(distance.min(1)) {
                let entries = entries::from_toml(&path, &text, &[table, "metadata", "rspec-run"])?.unwrap_or_default();
                let source = Source { file: path.clone().into(), base: paths::folder_of(&path) };
                config = Config::read(parser, &source, entries)?.under(config, parser);
            }
        }
        if text.lines().any(|line| line.trim_start().starts_with("[workspace")) {
            break;
        }
    }
    Ok(config)
}
