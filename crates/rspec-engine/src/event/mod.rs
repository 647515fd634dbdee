//! The events that reporters receive.
//!
//! A run is one [`Event::RunStart`], then suites and results in report order, then one [`Event::RunEnd`]. Every
//! selected test has exactly one [`Event::TestEnd`] (one per round under `--repeat`). Later releases may add events and
//! fields.

mod failure;
mod id;
#[cfg(feature = "serde")]
mod millis;
mod summary;

use std::sync::Arc;
use std::time::Duration;

pub use failure::{Failure, FailureKind, Frame, Location};
pub use id::Id;
pub use summary::{Counts, RunEnd, RunStart, Shard, Unchanged};

/// The version of the events' JSON form. It changes only if a field is removed or changes its meaning.
pub const VERSION: u32 = 1;

/// Something that happened in a run.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(tag = "event", rename_all = "camelCase"))]
#[non_exhaustive]
pub enum Event {
    /// The first event.
    RunStart(RunStart),
    /// A suite is entered. Tests that are not run may be reported without their suites being entered.
    SuiteStart(Subject),
    /// The innermost open suite is left.
    SuiteEnd(Subject),
    /// A test has its result.
    TestEnd(TestResult),
    /// Something other than a test failed.
    Fault(Fault),
    /// Something other than a test printed output.
    Output(Output),
    /// Early notice that a test has failed. Its [`Event::TestEnd`] comes later, once its details are known and it is
    /// next in report order.
    ///
    /// This event does not affect the counts, and most failures are reported without it.
    TestFailing(Subject),
    /// The last event.
    RunEnd(RunEnd),
    /// An event from a later release.
    #[cfg_attr(feature = "serde", serde(other))]
    Unknown,
}

impl Counts {
    /// Updates the counts with `event`.
    pub fn add(&mut self, event: &Event) {
        match event {
            Event::SuiteStart(_) => self.suites += 1,
            Event::Fault(_) => self.failures += 1,
            Event::TestEnd(result) => {
                self.tests += u64::from(result.status != Status::NotRun);
                self.flaky += u64::from(result.is_flaky());
                *match result.status {
                    Status::Passed => &mut self.passes,
                    Status::Failed => &mut self.failures,
                    Status::Pending => &mut self.pending,
                    Status::NotRun => &mut self.not_run,
                } += 1;
            }
            _ => {}
        }
    }
}

/// The suite, test, hook or library that an event is about.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Subject {
    /// The value to pass to `--id` to run it. A hook has the id of its test or suite.
    pub id: Id,
    /// Its own title.
    pub title: Arc<str>,
    /// The titles of the enclosing suites, outermost first.
    pub suites: Arc<[Arc<str>]>,
    /// Where it is declared. For a library: its path, with line 0.
    pub location: Location,
    /// Its tags, with those of the enclosing suites.
    pub tags: Arc<[Arc<str>]>,
}

impl Subject {
    /// The titles of the enclosing suites and its own.
    pub fn path(&self) -> impl Iterator<Item = &str> {
        self.suites.iter().chain([&self.title]).map(|title| &**title)
    }

    /// The titles joined by spaces. `--grep` matches this.
    pub fn full_title(&self) -> String {
        self.path().collect::<Vec<_>>().join(" ")
    }
}

/// How a test ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "camelCase"))]
pub enum Status {
    /// It passed, perhaps after retries.
    Passed,
    /// It failed on its last attempt.
    Failed,
    /// It has no body, or was skipped.
    Pending,
    /// A failed hook or setup, `--bail` or an interrupt prevented it from running.
    #[default]
    NotRun,
}

/// A passed test's duration against its `slow` threshold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "camelCase"))]
pub enum Speed {
    /// Up to half the threshold.
    #[default]
    Fast,
    /// Up to the threshold.
    Medium,
    /// Over the threshold.
    Slow,
}

impl Speed {
    /// The speed of a test that took `duration` and has the slow threshold `slow_ms`.
    pub fn of(duration: Duration, slow_ms: u64) -> Speed {
        match duration.as_millis() {
            ms if ms > slow_ms.into() => Speed::Slow,
            ms if ms * 2 > slow_ms.into() => Speed::Medium,
            _ => Speed::Fast,
        }
    }
}

/// The result of one test.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct TestResult {
    /// Which test.
    pub test: Subject,
    /// How it ended.
    pub status: Status,
    /// How long the body's last attempt took.
    #[cfg_attr(feature = "serde", serde(with = "millis"))]
    pub duration: Duration,
    /// How `duration` compares with the test's slow threshold.
    pub speed: Speed,
    /// Why it failed.
    pub failure: Option<Box<Failure>>,
    /// Why it is pending or was not run.
    pub reason: Option<String>,
    /// The failed attempts before the last one.
    pub retries: Vec<Attempt>,
    /// The output of the last attempt, including its `before_each` and `after_each` hooks.
    pub output: String,
    /// With [`Status::NotRun`]: the test had started, but was stopped before it finished.
    #[cfg_attr(feature = "serde", serde(rename = "cutOff", skip_serializing_if = "std::ops::Not::not"))]
    pub cut_off: bool,
}

impl TestResult {
    /// Whether the test failed, and on a retry passed or skipped itself.
    pub fn is_flaky(&self) -> bool {
        matches!(self.status, Status::Passed | Status::Pending) && !self.retries.is_empty()
    }
}

/// A failed attempt at a test that was then retried.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Attempt {
    /// Why it failed.
    pub failure: Failure,
    /// How long the body took.
    #[cfg_attr(feature = "serde", serde(with = "millis"))]
    pub duration: Duration,
    /// The attempt's output.
    pub output: String,
}

/// A failure of a hook, a clean-up, a stray thread or a whole library. It counts as a failure, but not as a test.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Fault {
    /// What failed, with a title such as `"before each" hook for "adds up"`.
    pub subject: Subject,
    /// Why it failed.
    pub failure: Box<Failure>,
    /// How long it ran.
    #[cfg_attr(feature = "serde", serde(with = "millis"))]
    pub duration: Duration,
    /// What it printed.
    pub output: String,
    /// Other tests that must run to reproduce the fault, such as the one that spawned a stray thread.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub related: Vec<Id>,
}

impl Fault {
    /// A fault with a duration of zero.
    pub fn new(subject: Subject, failure: Failure, output: String) -> Fault {
        Fault { subject, failure: Box::new(failure), output, ..Fault::default() }
    }
}

/// The output of a `before` or `after` hook, or of a library while it loaded or its process exited.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Output {
    /// The hook or library that printed the text.
    pub subject: Subject,
    /// The text, with bytes that are not UTF-8 replaced.
    pub text: String,
}

impl Output {
    /// Output of `subject`.
    pub fn new(subject: Subject, text: String) -> Output {
        Output { subject, text }
    }
}
