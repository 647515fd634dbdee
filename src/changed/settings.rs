//! Which targets to leave out.

use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mode {
    /// None. What passes is noted even so.
    Off,
    /// Those that have passed in full as they are now.
    Passed,
    /// Those that nothing has touched since this git revision.
    Since(String),
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub mode: Mode,
    /// `--explain`.
    pub explains: bool,
    pub is_watching: bool,
    /// Whether the tests come from an archive, whose files are in another folder in every run.
    pub is_archived: bool,
    /// A digest of each option of the whole run that can change a verdict, by the option's name.
    pub options: BTreeMap<String, u64>,
    /// Files, folders and globs that the user says no test reads.
    pub unread: Vec<PathBuf>,
    /// The reports that the run itself writes or reads.
    pub outputs: Vec<PathBuf>,
}
