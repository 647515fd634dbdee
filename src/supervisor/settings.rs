//! How tests are run.

use std::ffi::OsString;
use std::path::Path;

use rspec_engine::{Defaults, Policy};
use rspec_worker::protocol::Setup;

use crate::library::Launch;
use crate::os::files;
use crate::support::error::warn;
use crate::support::variables;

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
    /// For the tests that no rule gives a delay of their own.
    pub retry_delay_ms: u64,
    /// `--full-trace`, which asks for backtraces whatever `RUST_BACKTRACE` says.
    pub full_trace: bool,
    pub capture: bool,
    pub fail_thread_panics: bool,
    pub hosting: Hosting,
    /// Whether no further target starts once one has failed.
    pub fail_fast: bool,
    /// Whether top-level suites run in parallel.
    pub parallel: bool,
    /// Whether the tests of a suite that is marked `parallel` run in parallel.
    pub spreads: bool,
    /// `--jobs`: how many workers run at once, and how many of a test binary's `#[test]`s.
    pub jobs: Option<usize>,
    /// How many crates have doctests. Under `--parallel` they may have to share the cores.
    pub doctest_crates: usize,
    pub show_output: bool,
}

impl Settings {
    /// How many jobs run at once, where jobs may overlap.
    pub(super) fn executors(&self) -> usize {
        self.jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The settings that are sent to a new worker.
    pub(super) fn setup(&self, launch: &Launch, exported: &[(OsString, OsString)]) -> Setup {
        let Settings { timeouts, full_trace, fail_thread_panics, .. } = *self;
        let backtraces = full_trace || variables::asks_for_backtraces(launch.env.iter().chain(exported));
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
