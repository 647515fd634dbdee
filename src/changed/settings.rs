//! Which targets to leave out.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use crate::support::glob::PathPattern;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Every target runs.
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
    /// Under `cargo rspec-run`, the arguments of a binary with `harness = false`.
    pub harness_arguments: Vec<OsString>,
}

impl Settings {
    /// Whether the run walks and watches files, and records its passes.
    pub fn tracks_inputs(&self) -> bool {
        self.mode != Mode::Off || self.is_watching
    }
}

/// The settings that each package can have for itself.
#[derive(Clone)]
pub struct PackageSettings {
    /// The declared inputs of its tests: `inputs` and `--watch-files`.
    pub inputs: Vec<PathPattern>,
    /// A digest of each option that can change a verdict, by the option's name.
    pub options: BTreeMap<String, u64>,
    /// A digest of its rules.
    pub rules: u64,
}
