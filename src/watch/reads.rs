//! The current state of the files that tests were observed to read.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use super::inputs::Inputs;
use crate::changed::{Observed, is_editors};
use crate::os::Stamp;

#[derive(Default)]
pub struct ReadsSnapshot {
    /// `None` for a file whose existence matters, but not its contents.
    pub stamps: BTreeMap<PathBuf, Option<Stamp>>,
    /// The folders to watch.
    pub folders: BTreeSet<PathBuf>,
}

impl ReadsSnapshot {
    /// `inputs` says which paths are ignored. During a run, only files that tests have never written are checked.
    ///
    /// Changes to other files could be the tests' own output, and listing a folder would count as a read by the tests.
    pub fn take(observed: &Observed, inputs: &Inputs, is_running: bool) -> ReadsSnapshot {
        let mut read =
            Inputs { ignored: inputs.ignored.clone(), generated: inputs.generated.clone(), ..Inputs::default() };
        read.add_files(&Vec::from_iter(observed.files.iter().cloned()));
        if !is_running {
            read.add_files(&Vec::from_iter(observed.rewritten.iter().cloned()));
            read.add_data(observed.whole_packages.iter());
        }
        let files = read.snapshot();
        let stamps = files.stamps.into_iter().map(|(path, stamp)| (path, Some(stamp)));
        let mut snapshot = ReadsSnapshot { stamps: stamps.collect(), folders: files.folders };
        let is_left_out = read.left_out();
        for folder in observed.folders.iter().filter(|folder| !is_running && !is_left_out(folder)) {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
            for entry in entries.filter(|path: &PathBuf| !is_editors(path) && !is_left_out(path)) {
                snapshot.stamps.entry(entry).or_default();
            }
            snapshot.folders.insert(folder.clone());
        }
        snapshot
    }
}
