//! How tests are run.

use std::time::Duration;

use rspec_engine::{Defaults, Policy};

use crate::support::test_settings::TestSettings;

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
    /// How long a test binary or a doctest has between a signal and the kill.
    pub grace_period: Duration,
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

/// When the output of tests is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Showing {
    ForFailures,
    ForAll,
    AtOnce,
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Settings {
    /// How many jobs run at once, where jobs may overlap.
    pub fn executors(&self) -> usize {
        self.jobs.unwrap_or_else(cores)
    }

    pub fn showing(&self) -> Showing {
        match (self.capture, self.show_output) {
            (false, _) => Showing::AtOnce,
            (true, true) => Showing::ForAll,
            (true, false) => Showing::ForFailures,
        }
    }

    /// The wait before a retry of a test that has these settings.
    pub fn retry_delay(&self, test: &TestSettings) -> Duration {
        Duration::from_millis(test.retry_delay_ms.as_ref().map_or(self.retry_delay_ms, |delay| delay.value))
    }
}
