//! Which tests are owed a result, and what the end of a process means for them: a result, or more work.

use std::collections::{HashMap, HashSet, VecDeque};
use std::mem;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use rspec_engine::Outcome;
use rspec_engine::event::FailureKind;
use rspec_worker::protocol::{Finished, RawFailure};

use super::batch::{Batch, Ended};
use super::details::{explain, tidy};
use super::log::Verdict;
use crate::harness::{Harness, Kind};
use crate::os::crash;
use crate::os::process::MAX_ARGUMENT_BYTES;
use crate::supervisor::settings::Settings;

/// How a test ended, and its output.
pub type TestResult = (Finished, String);

/// What one process is for.
pub enum Work {
    Together(Vec<usize>),
    /// It was running, among others, when their process was lost.
    Suspect(usize),
    /// It has failed like this. It runs alone once more, only to show what was lost with its process.
    Details(usize, Box<TestResult>),
}

pub struct Ledger {
    harness: Arc<Harness>,
    settings: Settings,
    /// 0 for none.
    pub timeout_ms: u64,
    pub waiting: VecDeque<Work>,
    /// The tests that were asked for, and have no result yet.
    pub owed: HashSet<usize>,
    pub results: HashMap<usize, TestResult>,
    /// The loss of a process that no suspect has owned up to yet.
    unexplained: Option<(RawFailure, String)>,
    /// Failures and output that belong to no test.
    pub unowned: Vec<(Option<RawFailure>, String)>,
}

impl Ledger {
    pub fn new(harness: &Arc<Harness>, settings: &Settings) -> Ledger {
        let (waiting, owed, results, unowned) = Default::default();
        Ledger {
            harness: harness.clone(),
            settings: *settings,
            timeout_ms: 0,
            waiting,
            owed,
            results,
            unexplained: None,
            unowned,
        }
    }

    pub fn knows(&self, test: usize) -> bool {
        self.owed.contains(&test) || self.results.contains_key(&test)
    }

    pub fn ask_for(&mut self, mut tests: Vec<usize>, timeout_ms: u64) {
        self.timeout_ms = if self.settings.timeouts { timeout_ms } else { 0 };
        tests.retain(|&test| !self.knows(test));
        self.owed.extend(&tests);
        self.add_work(tests);
    }

    fn add_work(&mut self, mut tests: Vec<usize>) {
        tests.sort_unstable();
        let longest = tests.iter().map(|&test| self.harness.tests[test].name.len()).max().unwrap_or(0);
        let room = MAX_ARGUMENT_BYTES / (longest + "--skip".len() + 20);
        let size = if self.harness.tests.len() - tests.len() < room { usize::MAX } else { room.max(1) };
        self.waiting.extend(tests.chunks(size).map(|part| Work::Together(part.to_vec())));
    }

    /// Settles the verdicts whose details will never come, and forgets the other tests.
    pub fn cancel(&mut self, ended: Vec<Ended>) {
        for work in mem::take(&mut self.waiting) {
            if let Work::Details(test, known) = work {
                self.settle(test, *known);
            }
        }
        for ended in ended {
            self.settle(ended.test, self.result_of(&ended, ""));
        }
        self.owed.clear();
    }

    pub fn settle(&mut self, test: usize, result: TestResult) {
        if self.owed.remove(&test) {
            self.results.insert(test, result);
        }
    }

    pub fn result_of(&self, Ended { test, verdict, duration }: &Ended, text: &str) -> TestResult {
        let passed = Finished { micros: duration.as_micros() as u64, ..Finished::passed() };
        match verdict {
            Verdict::Passed => (passed, tidy(text)),
            Verdict::Ignored(reason) => {
                (Finished { outcome: Outcome::Skipped, reason: reason.clone(), ..passed }, String::new())
            }
            Verdict::Failed(stated) => {
                let (failure, output) =
                    explain(self.harness.kind, &self.harness.tests[*test].name, stated.as_deref(), text);
                (failed(failure, *duration), output)
            }
        }
    }

    /// Takes the end of a batch. There is no `status` if it was killed for taking too long.
    pub fn conclude(&mut self, work: Work, mut batch: Batch, mut ended: Vec<Ended>, status: Option<ExitStatus>) {
        let stray = batch.transcript.stray.take();
        let mut running: Vec<(usize, Duration)> = batch.running().collect();
        if self.harness.kind == Kind::Custom && status.is_some_and(|status| status.success()) {
            ended.extend(running.drain(..).map(|(test, duration)| Ended { test, verdict: Verdict::Passed, duration }));
        }
        let has_failure = ended.iter().any(|ended| matches!(ended.verdict, Verdict::Failed(_)));
        let ends_well = status.is_some_and(|status| status.success() || (has_failure && crash::of(status).is_none()));
        let loss = (!running.is_empty() || !ends_well).then(|| self.loss(status));
        match work {
            Work::Together(tests) if self.harness.kind != Kind::Custom => {
                let stray = self.settle_together(ended, &mut batch, stray, loss.is_none());
                self.go_on(tests, running, loss, stray);
            }
            Work::Together(tests) => self.settle_alone(tests[0], None, ended, &mut batch, stray, loss),
            Work::Suspect(test) => self.settle_alone(test, None, ended, &mut batch, stray, loss),
            Work::Details(test, known) => self.settle_alone(test, Some(*known), ended, &mut batch, stray, loss),
        }
    }

    fn loss(&self, status: Option<ExitStatus>) -> RawFailure {
        let Some(status) = status else {
            let mut failure = RawFailure::timeout(self.timeout_ms);
            failure.message += "\nIts process was killed. --no-capture shows what it had printed.";
            return failure;
        };
        let is_verdict = self.harness.kind == Kind::Custom && crash::of(status).is_none();
        let kind = if is_verdict { FailureKind::Error } else { FailureKind::Crash };
        RawFailure { kind, ..RawFailure::new(format!("the process {}", crash::describe_end(status))) }
    }

    /// Returns the stray output, unless a failure has taken it.
    fn settle_together(&mut self, ended: Vec<Ended>, batch: &mut Batch, mut stray: String, is_whole: bool) -> String {
        for ended in ended {
            let (name, has_failed) =
                (&self.harness.tests[ended.test].name, matches!(ended.verdict, Verdict::Failed(_)));
            let section = batch.transcript.take_section(name).filter(|_| !batch.transcript.is_doubtful(name));
            if !self.settings.capture && self.harness.kind == Kind::Libtest {
                let (finished, _) = self.result_of(&ended, &[section.unwrap_or_default(), stray.clone()].concat());
                self.settle(ended.test, (finished, String::new()));
                continue;
            }
            let (finished, mut output) = self.result_of(&ended, section.as_deref().unwrap_or_default());
            if has_failed && section.is_none() && self.owed.contains(&ended.test) {
                self.waiting.push_back(Work::Details(ended.test, Box::new((finished, output))));
                continue;
            }
            if has_failed && is_whole && !stray.trim().is_empty() {
                output +=
                    &format!("[printed past the capture, by any test of this process]\n{}", mem::take(&mut stray));
            }
            self.settle(ended.test, (finished, output));
        }
        if self.settings.capture { tidy(&stray) } else { String::new() }
    }

    /// Plans for the tests that a batch has left without a verdict.
    fn go_on(
        &mut self,
        mut tests: Vec<usize>,
        mut running: Vec<(usize, Duration)>,
        loss: Option<RawFailure>,
        stray: String,
    ) {
        let is_planned =
            |test: usize| self.waiting.iter().any(|work| matches!(work, Work::Details(other, _) if *other == test));
        tests.retain(|&test| self.owed.contains(&test) && !is_planned(test));
        let (Some(loss), Some(&first)) = (loss.clone(), tests.first()) else { return self.unowned.push((loss, stray)) };
        let is_sure = running.len() == 1;
        running.retain(|(test, _)| tests.contains(test));
        let mut taken: Vec<usize> = Vec::new();
        if loss.kind == FailureKind::Timeout && self.harness.kind == Kind::Libtest {
            let limit = Duration::from_millis(self.timeout_ms);
            for (test, time) in running.into_iter().filter(|&(_, time)| time > limit) {
                self.settle(test, (failed(loss.clone(), time), stray.clone()));
                taken.push(test);
            }
        } else if let (true, &[(test, time)]) = (is_sure, &running[..]) {
            let result = (failed(loss.clone(), time), stray);
            match self.settings.capture && loss.kind != FailureKind::Timeout {
                true => self.waiting.push_back(Work::Details(test, Box::new(result))),
                false => self.settle(test, result),
            }
            taken.push(test);
        } else {
            taken = if running.is_empty() { vec![first] } else { running.iter().map(|&(test, _)| test).collect() };
            self.waiting.extend(taken.iter().copied().map(Work::Suspect));
            let names: Vec<&str> = taken.iter().map(|&test| &*self.harness.tests[test].name).collect();
            let message =
                format!("{}\nThese were running, and none does that alone: {}", loss.message, names.join(", "));
            self.unexplained = Some((RawFailure { message, ..loss }, stray));
        }
        tests.retain(|test| !taken.contains(test));
        self.add_work(tests);
    }

    fn settle_alone(
        &mut self,
        test: usize,
        known: Option<TestResult>,
        ended: Vec<Ended>,
        batch: &mut Batch,
        stray: String,
        loss: Option<RawFailure>,
    ) {
        let text = stray + &batch.transcript.take_section(&self.harness.tests[test].name).unwrap_or_default();
        let time = batch.running().next().map_or(batch.last_news, |(_, time)| time);
        let own = ended.iter().find(|ended| ended.test == test);
        self.unexplained.take_if(|_| loss.is_some() && known.is_none());
        let (finished, output) = match (loss, own.map(|ended| self.result_of(ended, &text)), known) {
            (Some(mut loss), ..) => {
                if text.contains("has overflowed its stack") {
                    loss.message = format!("stack overflow: {}; look for endless recursion", loss.message);
                }
                (failed(loss, time), tidy(&text))
            }
            (None, Some(result), known) if known.is_none() || result.0.outcome == Outcome::Failed => result,
            (None, _, known) => {
                let (mut finished, output) = known.unwrap_or_default();
                for failure in &mut finished.failures {
                    failure.message += "\nWhat it printed is lost. Run alone once more to show that, it did not fail.";
                }
                (finished, output)
            }
        };
        if !self.waiting.iter().any(|work| matches!(work, Work::Suspect(_))) {
            self.unowned.extend(self.unexplained.take().map(|(failure, output)| (Some(failure), output)));
        }
        self.settle(test, (finished, if self.settings.capture { output } else { String::new() }));
    }
}

pub fn failed(failure: RawFailure, duration: Duration) -> Finished {
    Finished {
        outcome: Outcome::Failed,
        micros: duration.as_micros() as u64,
        failures: vec![failure],
        ..Finished::default()
    }
}
