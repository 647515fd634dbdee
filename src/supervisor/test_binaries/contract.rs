//! What goes into the back end, and what comes out. A test is known by its index in its harness's list.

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
    /// Whether the harness had captured its message or output, and was gone before it printed them.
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

/// Each requested test gets exactly one.
#[derive(Clone, Debug, PartialEq)]
pub enum FinalOutcome {
    Ran {
        last: Outcome,
        /// The failures that were retried.
        earlier: Vec<Outcome>,
    },
    /// It had started when the run was stopped.
    CutOff,
    /// It cannot run, for this reason.
    Blocked(String),
    /// It never started.
    NotRun,
}

/// What belongs to no one test.
#[derive(Clone, Debug, PartialEq)]
pub enum BinaryFault {
    Fault {
        failure: Box<RawFailure>,
        output: String,
    },
    /// What a process printed past the capture.
    Output(String),
    Warning(String),
}
