//! Tells `--watch` what the tests of a run have read.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::current::Current;
use super::reads::Reads;
use crate::support::paths;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Observed {
    pub files: BTreeSet<PathBuf>,
    /// The files that were read and that changed during the run, as a test's own output does.
    pub rewritten: BTreeSet<PathBuf>,
    /// The folders in which adding or removing a file matters.
    pub folders: BTreeSet<PathBuf>,
    /// The folders that were opened, by a test or by the watcher itself.
    pub opened_folders: BTreeSet<PathBuf>,
    /// The package roots in which any file may have been read.
    pub whole_packages: BTreeSet<PathBuf>,
}

impl Observed {
    /// `rewritten` are the files that have changed while tests ran, in this run or an earlier one.
    pub(super) fn new(current: &Current, reads: &[Reads], rewritten: &BTreeSet<PathBuf>) -> Observed {
        let mut observed = Observed::default();
        let paths = reads.iter().flat_map(|reads| reads.certain.iter().chain(&reads.overlapping));
        for path in paths.filter(|path| !current.contents.is_in_target_dir(path) && path.to_str().is_some()) {
            if path.is_dir() {
                observed.opened_folders.insert(path.clone());
            } else if !path.iter().any(|part| part == ".git") {
                observed.folders.insert(paths::folder_of(path).to_owned());
                if rewritten.contains(path) { &mut observed.rewritten } else { &mut observed.files }
                    .insert(path.clone());
            }
        }
        observed
    }

    /// For a run with a failure, which a missing file may have caused.
    pub(super) fn add_every_folder(&mut self, Current { survey, .. }: &Current) {
        let folders = survey
            .entries
            .iter()
            .filter(|(path, entry)| entry.is_folder && !entry.is_editors && path.to_str().is_some());
        self.folders.extend(folders.map(|(path, _)| path.clone()));
    }

    /// For a run in which some reads may not have been seen.
    pub(super) fn add_whole_packages(&mut self, Current { graph, .. }: &Current) {
        let roots = graph.packages.iter().map(|package| package.built.root.clone());
        self.whole_packages = roots.chain([graph.root.clone()]).collect();
    }
}
