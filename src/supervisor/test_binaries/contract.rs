//! The inputs and outputs of this back end. A test is identified by its index in its harness's list.

use std::time::Duration;

use rspec_worker::protocol::RawFailure;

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
