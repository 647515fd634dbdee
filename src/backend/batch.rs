//! The requests and outcomes of listed tests. A test is identified by its index in its list.

use std::time::{Duration, Instant};

use rspec_worker::protocol::RawFailure;

use super::settings::Settings;
use super::unit::Variables;

/// Tests of one list that can share a process.
pub struct Batch<'a> {
    pub requests: Vec<Request>,
    /// What the global set-up, the rules and the group add to the environment.
    pub variables: Variables,
    /// How many of the tests may run at once, by the limit of their group.
    pub max_threads: Option<usize>,
    /// Whether the batch is one test that asked for a process of its own.
    pub is_isolated: bool,
    pub settings: &'a Settings,
}

/// Takes what a back end learns about a [`Batch`], and says when to stop.
pub trait Sink {
    fn report(&mut self, outcomes: Vec<(usize, FinalOutcome)>, faults: Vec<BinaryFault>);

    /// The test has failed, and its outcome may take a while to follow.
    fn name_failure(&mut self, test: usize);

    /// Output under `--no-capture`.
    fn print(&self, bytes: Vec<u8>);

    /// `running` gives the running tests, each with its elapsed time.
    fn show_running(&self, running: &dyn Fn() -> Vec<(usize, Duration)>);

    /// Whether another process may start. Blocks while the reporters are behind.
    fn may_go_on(&mut self) -> bool;

    /// Whether to stop a running process, in which `failing` tests have failed without an outcome yet.
    fn must_stop(&mut self, failing: usize) -> bool;

    /// Returns once the test may run again, or the run is stopped.
    fn wait_for_retry(&self, test: usize, failed_at: Instant);
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub test: usize,
    pub limit: Option<Duration>,
    pub retries: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Passed,
    Ignored(Option<String>),
    Failed(Box<RawFailure>),
}

/// How one run of a test has ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub verdict: Verdict,
    pub duration: Duration,
    pub output: String,
    /// Whether the harness captured the test's message or output, and died before printing them.
    pub lacks_details: bool,
}

impl Outcome {
    pub fn new(verdict: Verdict, duration: Duration) -> Outcome {
        Outcome { verdict, duration, output: String::new(), lacks_details: false }
    }

    pub fn failed(failure: RawFailure, duration: Duration, output: String) -> Outcome {
        Outcome { output, ..Outcome::new(Verdict::Failed(Box::new(failure)), duration) }
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.verdict, Verdict::Failed(_))
    }
}

/// The final result of a test, after any retries. Each requested test gets exactly one.
#[derive(Clone, Debug, PartialEq)]
pub enum FinalOutcome {
    Ran {
        last: Outcome,
        /// The failures that were retried.
        earlier: Vec<Outcome>,
    },
    /// The test had started when the run was stopped.
    CutOff,
    /// The test cannot run, for this reason.
    Blocked(String),
    /// The test never started.
    NotRun,
}

/// A failure, output or warning that belongs to no single test.
#[derive(Clone, Debug, PartialEq)]
pub enum BinaryFault {
    Fault {
        failure: Box<RawFailure>,
        output: String,
    },
    /// Output that bypassed the harness's capture.
    Output(String),
    Warning(String),
}
