//! How tests are run.

use std::path::Path;

use rspec_engine::{Defaults, Policy};
use rspec_worker::protocol::Setup;

use crate::error::warn;
use crate::os::files;

/// Where specs run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hosting {
    /// In worker processes, each of which runs as many tests as it can.
    Shared,
    /// In a worker process for each test.
    Isolated,
    /// In the runner's own process.
    InProcess,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub defaults: Defaults,
    pub policy: Policy,
    pub load_timeout_ms: u64,
    pub timeouts: bool,
    pub backtraces: bool,
    pub capture: bool,
    pub fail_thread_panics: bool,
    pub hosting: Hosting,
    pub lanes: usize,
    /// How many of a program's `#[test]`s run at once, if that is not left to libtest's own rule.
    pub test_threads: Option<usize>,
    pub show_output: bool,
}

impl Settings {
    /// What a new worker is told.
    pub(super) fn setup(&self) -> Setup {
        let Settings { timeouts, backtraces, fail_thread_panics, .. } = *self;
        Setup { scratch: rspec_worker::scratch_path(), backtraces, timeouts, fail_thread_panics }
    }
}

/// Removes the folder of [`Setup::scratch`], if the worker made it.
pub(super) fn remove_scratch(folder: &str) {
    if let Err(error) = files::remove_folder(Path::new(folder))
        && Path::new(folder).exists()
    {
        warn(format_args!("cannot remove the temporary folder {folder}: {error}"));
    }
}
