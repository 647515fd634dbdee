//! Runs one compiled doctest, and judges it as rustdoc would.

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::Duration;

use rspec_engine::event::{FailureKind, Location};
use rspec_worker::protocol::RawFailure;

use crate::backend::{ClippedOutput, Outcome, Showing, Verdict};
use crate::doctests::doctest::Doctest;
use crate::doctests::extraction::Extracted;
use crate::doctests::places::Place;
use crate::doctests::precompiled::{CompileFailure, Executable};
use crate::libtest::details::{self, tidy};
use crate::os::crash;
use crate::os::test_process::TestProcess;
use crate::support::time_limit::{self, Poll, Stopwatch};

pub struct Run<'a> {
    pub extracted: &'a Extracted,
    pub test: usize,
    pub executable: &'a Executable,
    pub limit: Option<Duration>,
    pub grace_period: Duration,
    pub showing: Showing,
    /// The environment variables from the global set-up, the rules and the group.
    pub exported: &'a [(OsString, OsString)],
}

impl Run<'_> {
    /// Runs the doctest. `None` if it was cancelled. Under `--no-capture`, `print` gets the output as it comes.
    pub fn outcome(&self, is_cancelled: &dyn Fn() -> bool, print: &dyn Fn(Vec<u8>)) -> Option<Outcome> {
        let program = self.extracted.program(self.executable, self.exported);
        let started = self.extracted.note_for_coverage(self.executable).and_then(|()| TestProcess::start(&program));
        let mut process = match started {
            Ok(process) => process,
            Err(error) => {
                let failure = RawFailure::new(format!("cannot start {}: {error}", program.path.display()));
                return Some(Outcome::failed(failure, Duration::ZERO, String::new()));
            }
        };
        let mut stopwatch = Stopwatch::start();
        let mut output = ClippedOutput::default();
        let has_ended = time_limit::wait_for(self.limit.unwrap_or(Duration::MAX), |nap| {
            let has_ended = process.wait(nap);
            stopwatch.lap();
            let bytes = process.read();
            output.push(&bytes);
            if self.showing == Showing::AtOnce && !bytes.is_empty() {
                print(bytes);
            }
            if has_ended || is_cancelled() { Poll::Ready(has_ended) } else { Poll::Pending }
        });
        let duration = stopwatch.elapsed();
        let output = output.take();
        if has_ended != Some(true) {
            process.stop(self.grace_period);
        }
        let (failure, output) = match has_ended {
            Some(false) => return None,
            Some(true) => self.judge(process.release(), output),
            None => (Some(details::timeout(self.limit.unwrap_or_default())), output),
        };
        let is_shown = self.showing == Showing::ForAll || (self.showing == Showing::ForFailures && failure.is_some());
        let verdict = failure.map_or(Verdict::Passed, |failure| Verdict::Failed(Box::new(failure)));
        Some(Outcome {
            output: if is_shown { tidy(&output) } else { String::new() },
            ..Outcome::new(verdict, duration)
        })
    }

    /// The failure, if any, and the output with the failure's message removed.
    fn judge(&self, status: ExitStatus, output: String) -> (Option<RawFailure>, String) {
        // Any unsuccessful exit satisfies `should_panic`.
        match (status.success(), self.extracted.doctests[self.test].attributes.should_panic) {
            (true, false) | (false, true) => return (None, output),
            (true, true) => {
                return (Some(RawFailure::new("Test executable succeeded, but it's marked `should_panic`.")), output);
            }
            (false, false) => {}
        }
        let cause = details::last_cause(&output, "main").or_else(|| details::panic(&output, |_, _| true));
        match cause {
            Some((failure, rest)) => {
                let location = failure.location.and_then(|location| self.in_source(location));
                (Some(RawFailure { location, ..failure }), rest)
            }
            None => {
                let kind = if crash::of(status).is_some() { FailureKind::Crash } else { FailureKind::Error };
                (Some(RawFailure { kind, ..RawFailure::new(details::end_of_process(status, &output)) }), output)
            }
        }
    }

    fn in_source(&self, Location { file, line, column }: Location) -> Option<Location> {
        let (file, place) = self.extracted.locate(self.test, self.executable, &file, Place { line, column })?;
        Some(Location { file: file.into(), line: place.line, column: place.column })
    }
}

/// The outcome of a doctest that is decided by compiling it, without a run.
pub fn unrun(doctest: &Doctest, failure: Option<CompileFailure>) -> Outcome {
    let Some(CompileFailure { message, place, output, .. }) = failure else {
        return Outcome::new(Verdict::Passed, Duration::ZERO);
    };
    let location = place.map(|Place { line, column }| Location { file: doctest.fence().0.into(), line, column });
    Outcome::failed(
        RawFailure { location, ..RawFailure::bounded(&message, None) },
        Duration::ZERO,
        tidy(&ClippedOutput::of(&output)),
    )
}
