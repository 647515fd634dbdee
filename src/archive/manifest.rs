//! The manifest, which is the first entry of an archive. Its paths are those of the machine that made the archive.

use std::collections::BTreeMap;
use std::env::consts::{ARCH, OS};
use std::path::{Component, Path, PathBuf};

use rspec_engine::event::Id;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) const NAME: &str = "rspec-run-archive.json";
/// Version 1 has neither links nor modes.
pub(super) const VERSION: u32 = 2;
pub(super) const MAX_MANIFEST_BYTES: u64 = 256 << 20;
pub(super) const MAX_UNPACKED_BYTES: u64 = 64 << 30;

#[derive(Default, Serialize, Deserialize)]
pub struct Manifest {
    pub(super) version: u32,
    /// The platform that made the archive.
    pub host: Platform,
    /// Cargo's `--target`.
    pub target: Option<String>,
    /// The folder that holds every member of the workspace.
    pub checkout: PathBuf,
    /// The output of `cargo metadata --no-deps`, with the archived packages as the default members.
    pub metadata: Value,
    /// A digest of each source file, by its path in the checkout.
    pub sources: BTreeMap<PathBuf, Id>,
    /// The folders that the files come from. The first is cargo's target folder.
    pub folders: Vec<Folder>,
    /// The archive's other entries, in order.
    pub(super) files: Vec<StoredFile>,
    /// Each symlink, by its path in the archive, with the path that it leads to. They are made after the files.
    #[serde(default)]
    pub(super) links: BTreeMap<String, PathBuf>,
    /// Folders that must exist after unpacking, even if they hold no file.
    pub empty_folders: Vec<PathBuf>,
    /// For each binary or library, the paths of the build machine that are compiled into it.
    pub compiled_paths: BTreeMap<PathBuf, Vec<PathBuf>>,
    /// How to start the tests.
    pub build: Value,
}

/// An OS and a CPU architecture, as `std::env::consts` names them.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Platform {
    pub os: String,
    pub arch: String,
}

#[derive(Serialize, Deserialize)]
pub struct Folder {
    pub original: PathBuf,
    /// Its name in the archive.
    pub stored: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredFile {
    /// The path in the archive, with `/` as its separator.
    pub path: String,
    pub bytes: u64,
    pub is_executable: bool,
    /// The permission bits, if the system has any.
    pub mode: Option<u32>,
}

impl Platform {
    pub fn current() -> Platform {
        Platform { os: OS.to_owned(), arch: ARCH.to_owned() }
    }

    /// Whether `triple` names this OS and architecture.
    pub(super) fn is_target(&self, triple: &str) -> bool {
        let os: &str = if self.os == "macos" { "darwin" } else { &self.os };
        let mut parts = triple.split('-');
        let has_arch = parts.next().is_some_and(|arch| arch == self.arch || (self.arch == "x86" && arch == "i686"));
        has_arch && parts.any(|part| part == os)
    }
}

impl Manifest {
    /// The name in the archive of a file or folder, unless it is in none of the [`Manifest::folders`].
    pub fn stored_path(&self, original: &Path) -> Option<String> {
        let around = self.folders.iter().filter(|folder| original.starts_with(&folder.original));
        let folder: &Folder = around.max_by_key(|folder| folder.original.as_os_str().len())?;
        let parts = original.strip_prefix(&folder.original).ok()?.iter().map(|part| part.to_str());
        Some([Some(&*folder.stored)].into_iter().chain(parts).collect::<Option<Vec<&str>>>()?.join("/"))
    }

    pub(super) fn target_dir(&self) -> &Path {
        self.folders.first().map_or(Path::new(""), |folder| &folder.original)
    }

    /// Fails with the reason if the archive is not safe to unpack.
    pub(super) fn check(&self) -> Result<(), String> {
        let empty_folders: Vec<String> = self.empty_folders.iter().filter_map(|path| self.stored_path(path)).collect();
        let folders = self.folders.iter().map(|folder| &folder.stored).chain(&empty_folders).chain(self.links.keys());
        let stays_inside = |path: &&String| {
            !path.is_empty() && Path::new(path).components().all(|part| matches!(part, Component::Normal(_)))
        };
        if let Some(path) = self.files.iter().map(|file| &file.path).chain(folders).find(|path| !stays_inside(path)) {
            return Err(format!("it would write {path:?}, which is outside its folder"));
        }
        if self.files.iter().map(|file| file.bytes).fold(0, u64::saturating_add) > MAX_UNPACKED_BYTES {
            let limit: u64 = MAX_UNPACKED_BYTES >> 30;
            return Err(format!(
                "its files are larger than the limit of {limit} GiB; archive fewer packages at a time"
            ));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triple_names_one_system_and_cpu() {
        let mac = Platform { os: "macos".into(), arch: "aarch64".into() };
        let triples = ["aarch64-apple-darwin", "x86_64-apple-darwin", "aarch64-unknown-linux-gnu"];
        assert_eq!(triples.map(|triple| mac.is_target(triple)), [true, false, false]);
    }
}
