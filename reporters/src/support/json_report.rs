//! The JSON report: mocha's keys, plus enough extra keys to rebuild the events.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{absolute, failure, timestamp};
use crate::event::{Attempt, Counts, Event, Failure, Fault, Id, RunEnd, RunStart, Speed, Status, Subject, TestResult};

/// The report's format version. It changes only if a key is removed or changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

/// The totals.
#[derive(Debug, Serialize, Deserialize)]
pub struct Stats {
    /// The counts.
    #[serde(flatten)]
    pub counts: Counts,
    start: String,
    end: String,
    /// In milliseconds.
    pub duration: u64,
}

impl Stats {
    /// The totals of a finished run.
    pub fn new(start: &RunStart, end: &RunEnd) -> Stats {
        let duration = end.duration.as_millis() as u64;
        let ended_at = start.started_at.saturating_add(duration);
        Stats { counts: end.counts, start: timestamp(start.started_at), end: timestamp(ended_at), duration }
    }
}

/// Mocha's `err`, which is `{}` unless something failed.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Error {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stack: Option<String>,
    #[serde(flatten)]
    failure: Option<Box<Failure>>,
}

/// A test or a fault.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry {
    title: Arc<str>,
    full_title: String,
    file: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    duration: Option<u64>,
    current_retry: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    speed: Option<Speed>,
    /// Left out of json-stream, where `err` is the message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub err: Option<Error>,
    /// The value to pass to `--id`.
    pub id: Id,
    /// Absent for a fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    /// Its position among the report's entries.
    pub order: u64,
    suites: Arc<[Arc<str>]>,
    line: u32,
    column: u32,
    tags: Arc<[Arc<str>]>,
    /// The duration, unrounded.
    pub micros: u64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    flaky: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    cut_off: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    retries: Vec<Attempt>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    output: String,
}

impl Entry {
    /// The entry for a test's result or a fault.
    pub fn of(event: &Event, root: &str, order: u64) -> Option<Entry> {
        let entry = |subject: &Subject, duration: Duration, failure: Option<&Failure>, output: &str| Entry {
            title: subject.title.clone(),
            full_title: subject.full_title(),
            file: absolute(root, &subject.location.file),
            duration: Some(duration.as_millis() as u64),
            current_retry: 0,
            speed: None,
            err: Some(Error { stack: failure.map(failure::stack), failure: failure.cloned().map(Box::new) }),
            id: subject.id,
            status: None,
            order,
            suites: subject.suites.clone(),
            line: subject.location.line,
            column: subject.location.column,
            tags: subject.tags.clone(),
            micros: duration.as_micros() as u64,
            flaky: false,
            reason: None,
            cut_off: false,
            retries: Vec::new(),
            output: output.to_owned(),
        };
        match event {
            Event::Fault(fault) => Some(entry(&fault.subject, fault.duration, Some(&fault.failure), &fault.output)),
            Event::TestEnd(result) => {
                let entry = entry(&result.test, result.duration, result.failure.as_deref(), &result.output);
                Some(Entry {
                    duration: if matches!(result.status, Status::Passed | Status::Failed) {
                        entry.duration
                    } else {
                        None
                    },
                    current_retry: result.retries.len(),
                    speed: (result.status == Status::Passed).then_some(result.speed),
                    status: Some(result.status),
                    flaky: result.is_flaky(),
                    reason: result.reason.clone(),
                    cut_off: result.cut_off,
                    retries: result.retries.clone(),
                    ..entry
                })
            }
            _ => None,
        }
    }

    /// The event that the entry was made from.
    pub fn into_event(self, root: &str) -> Event {
        let mut subject = Subject::default();
        subject.id = self.id;
        subject.title = self.title;
        subject.suites = self.suites;
        subject.tags = self.tags;
        let file = std::path::Path::new(&self.file);
        subject.location.file = file.strip_prefix(root).unwrap_or(file).to_string_lossy().into();
        subject.location.line = self.line;
        subject.location.column = self.column;
        let failure = self.err.and_then(|err| err.failure).unwrap_or_default();
        let duration = Duration::from_micros(self.micros);
        let Some(status) = self.status else {
            let mut fault = Fault::new(subject, *failure, self.output);
            fault.duration = duration;
            return Event::Fault(fault);
        };
        let mut result = TestResult::default();
        result.test = subject;
        result.status = status;
        result.duration = duration;
        result.reason = self.reason;
        result.cut_off = self.cut_off;
        result.retries = self.retries;
        result.output = self.output;
        result.speed = self.speed.unwrap_or_default();
        result.failure = (status == Status::Failed).then_some(failure);
        Event::TestEnd(result)
    }
}

/// The whole report. `E` is [`Entry`], or a reference to one while writing.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Report<E> {
    /// The totals.
    pub stats: Stats,
    /// The tests that passed, failed or are pending.
    pub tests: Vec<E>,
    /// The pending tests.
    pub pending: Vec<E>,
    /// Failed tests, and faults.
    pub failures: Vec<E>,
    /// The tests that passed.
    pub passes: Vec<E>,
    /// The tests that were kept from running.
    pub not_run: Vec<E>,
    /// What was printed outside tests.
    pub output: Vec<crate::event::Output>,
    /// The run's first event.
    pub run: RunStart,
    /// The number of the signal that interrupted the run.
    pub signal: Option<i32>,
    /// [`FORMAT_VERSION`].
    pub format_version: u32,
}

impl Report<Entry> {
    /// Reads a saved report, or says why it cannot.
    pub fn parse(json: &str) -> Result<Report<Entry>, String> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Version {
            format_version: u32,
        }
        let not_a_report = |error: serde_json::Error| format!("it is not a whole JSON report of rspec-run: {error}");
        match serde_json::from_str::<Version>(json).map_err(not_a_report)?.format_version {
            FORMAT_VERSION => serde_json::from_str(json).map_err(not_a_report),
            other => Err(format!("it has format version {other}; upgrade rspec-run, which reads {FORMAT_VERSION}")),
        }
    }

    /// Every test and fault once, in report order.
    pub fn take_entries(&mut self) -> Vec<Entry> {
        let faults = self.failures.drain(..).filter(|entry| entry.status.is_none());
        let mut entries: Vec<Entry> = self.tests.drain(..).chain(self.not_run.drain(..)).chain(faults).collect();
        entries.sort_by_key(|entry| entry.order);
        entries
    }
}
