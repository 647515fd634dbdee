//! `cargo metadata`, which takes as long as a build that has nothing to do. So it is asked only after a change.

use std::fs;
use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, Package};
use toml_edit::DocumentMut;

use super::command::{command, run};
use super::config::Config;
use super::options::Options;
use crate::error::{Error, Result, bail};
use crate::glob::{PathPattern, walk};
use crate::memo::{self, Memo, digest};
use crate::paths;

/// What cargo finds in a package by its name alone, and the folders in which it finds targets.
const FOUND_FILES: [&str; 6] = ["build.rs", "src/lib.rs", "src/main.rs", "README.md", "README.txt", "README"];
const TARGET_FOLDERS: [&str; 4] = ["src/bin", "tests", "examples", "benches"];

/// What cargo says of the workspace of `manifest`, also as JSON.
pub fn read(manifest: &Path, options: &Options) -> Result<(Metadata, String)> {
    let (config, name) = (Config::read(), format!("metadata-{:016x}", digest(manifest)));
    let chosen =
        [options.likely_target_dir()].into_iter().chain(config.text(&["build", "target-dir"]).map(PathBuf::from));
    let mut target_dirs = chosen.chain(manifest.ancestors().skip(1).map(|folder| folder.join("target")));
    let known: Option<(Option<u64>, String)> = target_dirs.find_map(|folder| Memo::new(&folder, &name).read());
    // The key is taken before cargo is asked, so that a change in between is not missed. A first answer has none.
    let mut key = None;
    if let Some((known_key, json)) = known
        && let Ok(metadata) = serde_json::from_str(&json)
    {
        key = inputs(&metadata, manifest, &config);
        if key.is_some() && key == known_key {
            return Ok((metadata, json));
        }
    }
    let (mut command, mut json) = (command("metadata", manifest, options), String::new());
    if !run(command.args(["--format-version=1", "--no-deps"]), &mut |line| json += &String::from_utf8_lossy(line))? {
        bail!("cargo cannot read {}", paths::shown(manifest));
    }
    let metadata: Metadata =
        serde_json::from_str(&json).map_err(|error| Error::at("understand cargo's view of", manifest, error))?;
    let target_dir = options.target_dir.as_deref().unwrap_or(metadata.target_directory.as_ref());
    Memo::new(target_dir, &name).write((key, &json));
    Ok((metadata, json))
}

/// A digest of all that the answer depends on, if that can be told.
fn inputs(metadata: &Metadata, manifest: &Path, config: &Config) -> Option<u64> {
    let root = metadata.workspace_root.as_std_path();
    let dependencies = metadata.packages.iter().flat_map(|package| &package.dependencies);
    let mut folders: Vec<PathBuf> = dependencies.filter_map(|used| used.path.clone().map(PathBuf::from)).collect();
    folders.extend(manifest.ancestors().skip(1).chain([root]).map(Path::to_owned));
    folders.extend(metadata.packages.iter().map(|package| paths::folder_of(package.manifest_path.as_ref()).to_owned()));
    folders.extend(possible_members(root)?);
    folders.sort();
    folders.dedup();
    let manifests: Vec<_> = folders.iter().map(|folder| (folder, fs::read(folder.join("Cargo.toml")).ok())).collect();
    let layouts: Vec<Vec<PathBuf>> = metadata.packages.iter().map(layout).collect();
    Some(digest((manifests, layouts, config.digest(), memo::environment())))
}

/// The folders that a glob among the members may match.
fn possible_members(root: &Path) -> Option<Vec<PathBuf>> {
    let manifest: DocumentMut = fs::read_to_string(root.join("Cargo.toml")).ok()?.parse().ok()?;
    let members = manifest.get("workspace").and_then(|workspace| workspace.get("members")?.as_array());
    let mut folders = Vec::new();
    for member in members.into_iter().flatten() {
        let pattern = PathPattern::new(&root.join(member.as_str()?)).ok().filter(|glob| glob.depth() < usize::MAX)?;
        let entries = walk(&pattern.base, pattern.depth(), |entry| entry.file_type().is_dir()).flatten();
        folders.extend(entries.filter(|entry| entry.depth() == pattern.depth()).map(|entry| entry.into_path()));
    }
    Some(folders)
}

/// Those of a package's files that cargo would find by itself.
fn layout(package: &Package) -> Vec<PathBuf> {
    let root = paths::folder_of(package.manifest_path.as_ref());
    let entries = TARGET_FOLDERS.iter().filter_map(|folder| fs::read_dir(root.join(folder)).ok()).flatten().flatten();
    let targets = entries.map(|entry| match entry.path() {
        file if file.extension() == Some("rs".as_ref()) => file,
        folder => folder.join("main.rs"),
    });
    let mut files: Vec<PathBuf> = targets.chain(FOUND_FILES.map(|name| root.join(name))).collect();
    files.retain(|file| file.exists());
    files.sort();
    files
}
