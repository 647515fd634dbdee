//! Which targets to leave out.

use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Every target runs. Passes are still recorded.
    Off,
    /// `--changed`: leave out the targets that have passed in full with their current inputs.
    Passed,
    /// `--changed-since`: leave out the targets that no change since this git revision affects.
    Since(String),
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub mode: Mode,
    /// `--explain`.
    pub explains: bool,
    pub is_watching: bool,
    /// Whether the tests come from an archive, which is unpacked to a different folder in every run.
    pub is_archived: bool,
    /// A digest of each option of the whole run that can change a verdict, by the option's name.
    pub options: BTreeMap<String, u64>,
    /// Files, folders and globs that the user says no test reads.
    pub unread: Vec<PathBuf>,
    /// The reports that the run itself writes or reads.
    pub outputs: Vec<PathBuf>,
}
