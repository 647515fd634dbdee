//! Distinguishes the user's saves from other file activity. File events only trigger a check, which compares the inputs
//! with their previous state.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::inputs::{Inputs, Snapshot};
use super::reads::ReadsSnapshot;
use crate::changed::Observed;
use crate::os::Stamp;
use crate::support::digest::digest;
use crate::support::paths::modified;

const LARGEST_HASHED: u64 = 16 << 20;
/// File modification times come from a clock that may lag by this much.
const CLOCK_LAG: Duration = Duration::from_millis(20);
/// Extensions of files that people edit, and that tests hardly ever write.
const SOURCE_EXTENSIONS: [&str; 4] = ["rs", "toml", "opts", DLL_EXTENSION];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Idle,
    Building,
    Testing { since: SystemTime },
}

#[derive(Default)]
pub struct Changed {
    pub saved: Vec<PathBuf>,
    /// Files assumed to be written by a test. Each is listed only the first time.
    pub written_by_tests: Vec<PathBuf>,
}

#[derive(Default)]
pub struct Changes {
    pub inputs: Inputs,
    pub folders: BTreeSet<PathBuf>,
    stamps: BTreeMap<PathBuf, Stamp>,
    /// The files that the tests of the last complete run read.
    observed: Observed,
    read_stamps: BTreeMap<PathBuf, Option<Stamp>>,
    is_running: bool,
    /// Changes found while updating the set of inputs, kept for the next check.
    pending: BTreeSet<PathBuf>,
    /// The content hash of each file that has changed, as of its last change.
    contents: HashMap<PathBuf, Option<u64>>,
    /// Files that cancelled a run since the watcher was last idle. Letting one cancel again could loop forever.
    cancellers: HashSet<PathBuf>,
    mentioned: HashSet<PathBuf>,
}

impl Changes {
    fn refresh(&mut self) -> Vec<PathBuf> {
        let Snapshot { stamps, folders } = self.inputs.snapshot();
        let mut changed: BTreeSet<PathBuf> = differences(&self.stamps, &stamps);
        self.stamps = stamps;
        self.folders = folders;
        changed.extend(self.refresh_reads());
        changed.into_iter().collect()
    }

    fn refresh_reads(&mut self) -> BTreeSet<PathBuf> {
        let ReadsSnapshot { stamps, folders } = ReadsSnapshot::take(&self.observed, &self.inputs, self.is_running);
        self.folders.extend(folders);
        let old: BTreeMap<PathBuf, Option<Stamp>> = std::mem::replace(&mut self.read_stamps, stamps);
        differences(&old, &self.read_stamps)
    }

    /// Starts watching the files that the tests of the finishing run read.
    pub fn learn_reads(&mut self, mut observed: Observed) {
        let changed: BTreeSet<PathBuf> = self.refresh_reads();
        self.pending.extend(changed);
        // To detect symlink loops, the watcher's own walk opens the ancestors of its starting folder. Ignore those
        // opens.
        let is_above_walk = |folder: &&PathBuf| {
            self.inputs.trees.iter().any(|(tree, _)| Path::new(tree).ancestors().skip(1).any(|above| above == *folder))
        };
        observed.folders.extend(observed.opened_folders.iter().filter(|folder| !is_above_walk(folder)).cloned());
        self.observed = observed;
        self.refresh_reads();
    }

    /// Tests can no longer write, so every file that they read can now be watched.
    pub fn end_run(&mut self) {
        let changed: BTreeSet<PathBuf> = self.refresh_reads();
        self.pending.extend(changed);
        self.is_running = false;
        self.refresh_reads();
    }

    /// Takes the current state of the files as the baseline for the run that is starting.
    pub fn accept_all(&mut self) {
        self.pending.clear();
        self.is_running = true;
        self.refresh();
    }

    /// Watches `inputs` from now on. A new input counts as changed if it was modified after the run that found it
    /// started.
    pub fn learn(&mut self, inputs: Inputs, run_started: SystemTime) {
        let changed = self.refresh();
        self.pending.extend(changed);
        self.inputs = inputs;
        let is_newer =
            |path: &PathBuf| modified(path).is_some_and(|time| time > run_started && time <= SystemTime::now());
        let newer: Vec<PathBuf> =
            self.refresh().into_iter().filter(|path| self.stamps.contains_key(path) && is_newer(path)).collect();
        self.pending.extend(newer);
        let ignored = &self.inputs.ignored;
        self.pending.retain(|path| !ignored.contains(&*path.to_string_lossy()));
    }

    /// The changes since the last check. File events do not identify the writer, so while tests run, a change counts as
    /// a save only in source code, a build input, or a file that tests have so far only read.
    pub fn look(&mut self, phase: Phase) -> Changed {
        let changed = self.refresh();
        self.pending.extend(changed);
        let mut changed_files = Changed::default();
        for path in std::mem::take(&mut self.pending) {
            let contents = hash_of(&path);
            let is_rewrite = self.contents.insert(path.clone(), contents) == Some(contents) && contents.is_some();
            let is_only_read = self.read_stamps.contains_key(&path) && !self.stamps.contains_key(&path);
            let is_source =
                !is_only_read && SOURCE_EXTENSIONS.iter().any(|source| path.extension() == Some(source.as_ref()));
            let is_built_in =
                self.inputs.files.contains(&*path.to_string_lossy()) || self.read_stamps.contains_key(&path);
            match phase {
                Phase::Idle => {
                    self.cancellers.clear();
                    changed_files.saved.push(path);
                }
                _ if is_rewrite || path.ends_with("Cargo.lock") => {}
                Phase::Building => changed_files.saved.push(path),
                // The run does not wait for the watcher, so one check may find changes from before and after the build.
                Phase::Testing { since } if modified(&path).is_some_and(|time| time + CLOCK_LAG < since) => {
                    changed_files.saved.push(path)
                }
                Phase::Testing { .. } if is_source || (is_built_in && self.cancellers.insert(path.clone())) => {
                    changed_files.saved.push(path)
                }
                Phase::Testing { .. } => {
                    changed_files.written_by_tests.extend(self.mentioned.insert(path.clone()).then_some(path))
                }
            }
        }
        changed_files
    }
}

fn differences<T: PartialEq>(old: &BTreeMap<PathBuf, T>, new: &BTreeMap<PathBuf, T>) -> BTreeSet<PathBuf> {
    new.keys().chain(old.keys()).filter(|path| old.get(*path) != new.get(*path)).cloned().collect()
}

fn hash_of(path: &Path) -> Option<u64> {
    path.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() <= LARGEST_HASHED)?;
    std::fs::read(path).ok().map(digest)
}
