//! What libtest's formats have in common.

use std::fmt::Write as _;
use std::io::Write as _;
use std::time::Duration;

use rspec_engine::event::{Counts, Event, Failure, Location, Status};
use rspec_worker::ExitGuard;

use super::names::{self, Names};

/// libtest's exit status for any failure.
pub const FAILED: u8 = 101;

pub enum Verdict {
    Passed,
    Failed(String),
    Ignored(Option<String>),
}

pub struct Finished {
    pub name: String,
    pub verdict: Verdict,
    pub duration: Duration,
}

pub struct Listed<'a> {
    pub name: &'a str,
    pub skip: Option<&'a str>,
    pub location: &'a Location,
}

pub struct Summary {
    pub results: Vec<Finished>,
    pub counts: Counts,
    pub filtered_out: usize,
    pub duration: Duration,
}

impl Summary {
    pub fn ignored(&self) -> u64 {
        self.counts.pending + self.counts.not_run
    }
}

/// A value of `--format`. Each method gives the text to print.
pub trait Format {
    fn list(&self, tests: &[Listed<'_>]) -> String {
        tests.iter().map(|test| format!("{}: test\n", test.name)).collect()
    }

    fn start(&self, _total: usize, _seed: Option<u64>) -> String {
        String::new()
    }

    fn result(&self, _result: &Finished) -> String {
        String::new()
    }

    fn end(&self, summary: &Summary) -> String;
}

pub fn finished(event: &Event, names: &Names) -> Option<Finished> {
    match event {
        Event::TestEnd(result) => {
            let reason = result.reason.as_ref().map(ToString::to_string);
            let verdict = match result.status {
                Status::Passed => Verdict::Passed,
                Status::Failed => Verdict::Failed(result.failure.iter().map(|failure| explain(failure)).collect()),
                Status::Pending => Verdict::Ignored(reason),
                Status::NotRun => Verdict::Ignored(Some(format!("not run, {}", reason.unwrap_or_default()))),
            };
            Some(Finished { name: names.of(result.test.id).to_owned(), verdict, duration: result.duration })
        }
        Event::Fault(fault) => {
            let verdict = Verdict::Failed(explain(&fault.failure));
            Some(Finished { name: names::name(&fault.subject), verdict, duration: fault.duration })
        }
        _ => None,
    }
}

pub fn guard_exit() -> ExitGuard {
    ExitGuard::arm("a spec called `exit`; rspec-run would fail that test and go on", FAILED)
}

pub fn say(text: &str) {
    // Like libtest, carry on if stdout is closed: the exit status still gives the result.
    let _ = std::io::stdout().write_all(text.as_bytes());
}

pub fn explain(failure: &Failure) -> String {
    let mut text = String::new();
    for Failure { message, location, actual, expected, .. } in failure.all() {
        text.push_str(message);
        if let (Some(actual), Some(expected)) = (actual, expected) {
            let _ = write!(text, "\n  actual: {actual}\nexpected: {expected}");
        }
        let _ = writeln!(text, "{}", location.as_ref().map(|at| format!("\n  at {at}")).unwrap_or_default());
    }
    text
}
