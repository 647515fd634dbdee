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
    /// Whether top-level suites overlap.
    pub parallel: bool,
    /// Whether the tests of a suite that is marked `parallel` do.
    pub spreads: bool,
    /// `--jobs`: how many workers run at once, and how many of a program's `#[test]`s.
    pub jobs: Option<usize>,
    /// How many crates' doctests there are, which can share the cores under `--parallel`.
    pub doctest_crates: usize,
    pub show_output: bool,
}

impl Settings {
    /// How many jobs run at once, where they may.
    pub(super) fn lanes(&self) -> usize {
        self.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// What a new worker is told.
    pub(super) fn setup(&self) -> Setup {
        let Settings { timeouts, backtraces, fail_thread_panics, .. } = *self;
        Setup { scratch: rspec_worker::scratch_path(), backtraces, timeouts, fail_thread_panics }
    }
}

/// Removes the folder of [`Setup::scratch`], if the worker made it.
pub(super) fn remove_scratch(folder: &Path) {
    if let Err(error) = files::remove_folder(folder)
        && folder.exists()
    {
        warn(format_args!("cannot remove the temporary folder {}: {error}", folder.display()));
    }
}
