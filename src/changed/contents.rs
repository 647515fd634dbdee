//! Digests of the contents of files and folders, each computed once in a run.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File, Metadata};
use std::hash::{DefaultHasher, Hasher};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::inputs::MISSING;
use super::survey::Ignored;
use crate::os::{Stamp, formats};
use crate::support::digest::digest;
use crate::support::paths;

/// The digest of a larger file is cached between runs, until the file's stamp changes.
const LARGEST_ALWAYS_READ: u64 = 1 << 20;
/// A larger file is not read: its stamp serves as its digest.
const LARGEST_READ: u64 = 4 << 30;

pub type KnownDigests = BTreeMap<PathBuf, KnownDigest>;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct KnownDigest {
    stamp: u64,
    digest: u64,
}

struct Seen {
    stamp: Option<Stamp>,
    digest: u64,
    /// Whether the digest was computed before any test started.
    is_early: bool,
}

pub struct Contents {
    pub ignored: Ignored,
    /// The target folder, and any build folder.
    pub cargo_folders: Vec<PathBuf>,
    pub known: KnownDigests,
    pub have_tests_started: bool,
    seen: HashMap<PathBuf, Seen>,
}

impl Contents {
    pub fn new(ignored: Ignored, cargo_folders: Vec<PathBuf>, known: KnownDigests) -> Contents {
        Contents { ignored, cargo_folders, known, have_tests_started: false, seen: HashMap::new() }
    }

    pub fn is_in_target_dir(&self, path: &Path) -> bool {
        self.cargo_folders.iter().any(|folder| path.starts_with(folder))
    }

    /// The digest of a file's bytes and permissions, or of the names in a folder, as of the first call for `path`.
    pub fn digest(&mut self, path: &Path) -> u64 {
        if let Some(seen) = self.seen.get(path) {
            return seen.digest;
        }
        // Take the stamp before reading, so that a write during the read shows as a changed stamp.
        let stamp: Option<Stamp> = Stamp::at(path);
        let digest: u64 = self.read(path, stamp);
        self.seen.insert(path.to_owned(), Seen { stamp, digest, is_early: !self.have_tests_started });
        digest
    }

    /// Whether `path` changed during the run, so that its [`Contents::digest`] may not match what the tests saw.
    ///
    /// `started` is a time before the first test, and `surveyed` is the path's stamp from then, if known.
    pub fn has_changed(&mut self, path: &Path, surveyed: Option<Stamp>, started: SystemTime) -> bool {
        let now: Option<Stamp> = Stamp::at(path);
        match self.seen.get(path).filter(|seen| seen.is_early).map(|seen| (seen.stamp, seen.digest)) {
            Some((stamp, digest)) => stamp != now && self.read(path, now) != digest,
            None if surveyed.is_some() => surveyed != now,
            None => paths::modified(path).is_some_and(|time| time >= started),
        }
    }

    /// The digest of the names in a folder. `paths` are its entries.
    pub fn of_listing(&self, paths: impl Iterator<Item = PathBuf>) -> u64 {
        let counts = |path: &PathBuf| {
            !(self.ignored.covers(path) || self.ignored.has_pattern_below(path) || self.is_in_target_dir(path))
        };
        let mut paths: Vec<PathBuf> = paths.filter(counts).collect();
        paths.sort();
        digest(paths)
    }

    fn read(&mut self, path: &Path, stamp: Option<Stamp>) -> u64 {
        let Ok(metadata) = path.metadata() else { return MISSING };
        if metadata.is_dir() {
            return self.of_listing(fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path()));
        }
        let permissions: String = format!("{:?}", metadata.permissions());
        // Pipes and kernel files such as those in `/proc` report a size of 0, and reading them may block.
        if !metadata.is_file() || metadata.len() == 0 {
            return digest(permissions);
        } else if metadata.len() <= LARGEST_ALWAYS_READ && !self.is_in_target_dir(path) {
            return digest((permissions, fs::read(path).ok()));
        }
        let stamp: u64 = digest(stamp);
        let known = self.known.get(path).filter(|known| known.stamp == stamp).map(|known| known.digest);
        let contents: u64 = known.or_else(|| self.read_large(path, &metadata)).unwrap_or(stamp);
        self.known.insert(path.to_owned(), KnownDigest { stamp, digest: contents });
        digest((permissions, contents))
    }

    fn read_large(&self, path: &Path, metadata: &Metadata) -> Option<u64> {
        if metadata.len() > LARGEST_READ {
            return None;
        }
        let mut file = File::open(path).ok()?;
        let mut hasher = DefaultHasher::new();
        // Most of a binary is debug information, which can differ between two builds of the same code.
        if self.is_in_target_dir(path) && formats::read_loaded_sections(&file, &mut |bytes| hasher.write(bytes)) {
            return Some(hasher.finish());
        }
        file = File::open(path).ok()?;
        let mut buffer: Vec<u8> = vec![0; 1 << 16];
        while let length @ 1.. = file.read(&mut buffer).ok()? {
            hasher.write(&buffer[..length]);
        }
        Some(hasher.finish())
    }
}
