//! Starts a process for each piece of work in turn, and holds it to its time limit.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use rspec_worker::protocol::RawFailure;

use super::batch::{Batch, Ended};
use super::ledger::{Ledger, Work, failed};
use super::log::Verdict;
use crate::harness::{Harness, Kind, Options};
use crate::library::Launch;
use crate::supervisor::settings::Settings;
use crate::variables;

pub struct Schedule {
    harness: Arc<Harness>,
    launch: Arc<Launch>,
    exported: Vec<(OsString, OsString)>,
    settings: Settings,
    pub ledger: Ledger,
    current: Option<(Work, Batch)>,
    /// Verdicts of the current batch that wait for its end.
    ended: Vec<Ended>,
    /// Output under `--no-capture`.
    pub streamed: Vec<u8>,
}

impl Schedule {
    pub fn new(
        harness: &Arc<Harness>,
        launch: &Arc<Launch>,
        exported: &[(OsString, OsString)],
        settings: &Settings,
    ) -> Schedule {
        Schedule {
            harness: harness.clone(),
            launch: launch.clone(),
            exported: exported.to_vec(),
            settings: *settings,
            ledger: Ledger::new(harness, settings),
            current: None,
            ended: Vec::new(),
            streamed: Vec::new(),
        }
    }

    /// Gives up on every test that has no verdict yet.
    pub fn cancel(&mut self) {
        if let Some((work, mut batch)) = self.current.take() {
            batch.finish(&mut self.ended);
            self.ledger.waiting.push_back(work);
        }
        self.ledger.cancel(std::mem::take(&mut self.ended));
    }

    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        self.current.iter().flat_map(|(_, batch)| batch.running())
    }

    /// Lets the work go on for a little. Returns false if there is none.
    pub fn advance(&mut self) -> bool {
        let Some((work, mut batch)) = self.current.take() else {
            return self.ledger.waiting.pop_front().map(|work| self.start(work)).is_some();
        };
        let known = self.ended.len();
        let has_ended = batch.wait(&mut self.ended);
        let is_late = !has_ended && batch.is_late(Duration::from_millis(self.ledger.timeout_ms));
        let status = (has_ended || is_late).then(|| batch.finish(&mut self.ended));
        self.streamed.append(batch.transcript.streamed.as_mut().unwrap_or(&mut Vec::new()));
        if let Some(status) = status {
            self.ledger.conclude(work, batch, std::mem::take(&mut self.ended), Some(status).filter(|_| !is_late));
            return true;
        }
        // The last result waits for the exit status, and a failure for its section.
        let mut others = batch.running().map(|(test, _)| test).chain(batch.unstarted.iter().copied());
        if matches!(work, Work::Together(_))
            && !self.settings.show_output
            && others.any(|test| self.ledger.owed.contains(&test))
        {
            let is_settled = |ended: &mut Ended| !matches!(ended.verdict, Verdict::Failed(_));
            for ended in self.ended.extract_if(known.., is_settled).collect::<Vec<Ended>>() {
                self.ledger.settle(ended.test, self.ledger.result_of(&ended, ""));
            }
        }
        drop(others);
        self.current = Some((work, batch));
        true
    }

    fn start(&mut self, work: Work) {
        let (tests, is_alone) = match &work {
            Work::Together(tests) => (tests.clone(), false),
            Work::Suspect(test) | Work::Details(test, _) => (vec![*test], true),
        };
        let (threads, shows_output) = (if is_alone { 1 } else { self.threads() }, self.settings.show_output);
        // What libtest has captured is lost if the process is.
        let captures = self.settings.capture && !is_alone;
        let started = Batch::start(&self.harness, threads, shows_output, |log| {
            let options = Options { log, threads, captures, shows_output, timeout_ms: self.ledger.timeout_ms };
            let invocation = self.harness.invocation(&tests, &options)?;
            let program = self.launch.program(&invocation.command, &self.exported);
            Ok((invocation, program))
        });
        match started {
            Ok(mut batch) => {
                batch.transcript.streamed = (!self.settings.capture).then(Vec::new);
                self.current = Some((work, batch));
            }
            Err(error) => {
                let failure = RawFailure::new(format!("cannot start {}: {error}", self.harness.command[0].display()));
                for test in tests {
                    self.ledger.settle(test, (failed(failure.clone(), Duration::ZERO), String::new()));
                }
            }
        }
    }

    /// By libtest's own rule, unless `--jobs` says.
    fn threads(&self) -> usize {
        let asked = variables::seen("RUST_TEST_THREADS", self.launch.env.iter().chain(&self.exported));
        let asked = self.settings.jobs.or_else(|| asked?.to_str()?.parse().ok());
        let threads = asked.unwrap_or_else(|| self.settings.lanes()).max(1);
        // Each doctest takes a compiler, and a full set of those in every lane would exhaust a large machine's memory.
        match self.harness.kind {
            Kind::Rustdoc if self.settings.parallel => {
                threads.min((2 * threads).div_ceil(self.settings.doctest_crates.clamp(1, self.settings.lanes())))
            }
            _ => threads,
        }
    }
}
