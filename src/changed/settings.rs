//! Which targets to leave out.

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
    /// A digest of the options that can change a verdict.
    pub options: u64,
    /// Files, folders and globs that any test may read.
    pub inputs: Vec<PathBuf>,
    /// Those that the user says none does.
    pub unread: Vec<PathBuf>,
    /// What the run itself writes.
    pub outputs: Vec<PathBuf>,
}
