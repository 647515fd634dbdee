//! Runs the tests of one batch, a process at a time.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::time::{Duration, Instant};

use log::debug;
use rspec_worker::protocol::RawFailure;

use super::attempt::Attempt;
use super::dialect::{Dialect, Options};
use super::judge::{Failing, Reason};
use super::schedule::{Ending, LostProcess, Schedule, Work};
use crate::backend::{Batch, Sink};

pub struct Driver<'a> {
    dialect: &'a dyn Dialect,
    batch: &'a Batch<'a>,
    pub sink: &'a mut dyn Sink,
    pub schedule: Schedule,
    /// Whether the batch is one `#[test]` that asked for a process of its own.
    pub(super) is_isolated: bool,
    /// Whether passes wait for the [`Ending`] of their process, since the caller has more to say about them.
    pub holds_passes: bool,
    /// When each test that waits for a retry has failed.
    failed_at: HashMap<usize, Instant>,
    /// Whether a process has exited without a summary, as happens when a test redirects its stdout.
    has_lost_summary: bool,
}

impl<'a> Driver<'a> {
    pub fn new(dialect: &'a dyn Dialect, batch: &'a Batch<'a>, sink: &'a mut dyn Sink) -> Driver<'a> {
        let schedule = Schedule::new(&batch.requests, |test| dialect.list().tests[test].name.clone());
        Driver {
            dialect,
            batch,
            sink,
            schedule,
            is_isolated: false,
            holds_passes: false,
            failed_at: HashMap::new(),
            has_lost_summary: false,
        }
    }

    /// Runs the tests that have no outcome yet, until each has one or the run is stopped.
    pub fn run(mut self) {
        while self.sink.may_go_on()
            && let Some(work) = self.next_work()
        {
            let ending: Ending = self.attempt(&work);
            self.schedule.conclude(work, ending);
            self.report();
        }
        self.schedule.stop();
        self.report();
    }

    /// Waits out the delay before a retry. `None` if there is no work, or the run is stopped meanwhile.
    pub fn next_work(&mut self) -> Option<Work> {
        let work: Work = self.schedule.next_work()?;
        if let &[test] = work.tests()
            && let Some(failed_at) = self.failed_at.remove(&test)
        {
            self.sink.wait_for_retry(test, failed_at);
            return self.sink.may_go_on().then_some(work);
        }
        Some(work)
    }

    /// Runs one process.
    pub fn attempt(&mut self, work: &Work) -> Ending {
        let Batch { requests, variables, max_threads, settings, .. } = self.batch;
        let dialect: &dyn Dialect = self.dialect;
        let limit: Option<Duration> = self.schedule.longest_limit(work);
        // With one test on one thread and no capture, killing the process loses no output. An isolated test needs
        // that only if it has a timeout, since a test that has crashed runs again to show its output.
        let keeps_output_apart: bool = work.is_alone() || (self.is_isolated && limit.is_some());
        let may_bail: bool = settings.policy.max_failures.is_some() && requests.iter().any(|one| one.retries == 0);
        let options = Options {
            threads: if keeps_output_apart { Some(1) } else { max_threads.or(settings.jobs) },
            usual_threads: dialect.list().usual_threads(variables),
            // libtest prints captured output only as it exits, so a process that may be killed early must not capture.
            is_uncaptured: !settings.capture || keeps_output_apart || may_bail,
            shows_output: settings.show_output,
            limit,
            wants_log: self.has_lost_summary && matches!(work, Work::Suspect(_)),
        };
        let invocation = dialect.invocation(work.tests(), options).map_err(|error| format!("the tests: {error}"));
        let started = invocation.and_then(|invocation| {
            let program = dialect.list().launch.program(&invocation.command, variables);
            Attempt::start(dialect, invocation, &program, settings)
                .map_err(|error| format!("{}: {error}", program.path.display()))
        });
        let mut attempt: Attempt<'_> = match started {
            Ok(attempt) => attempt,
            Err(cause) => {
                let failure = RawFailure::new(format!("cannot start {cause}"));
                return Ending { loss: Some(LostProcess { failure, culprit: None }), ..Ending::default() };
            }
        };
        let reason: Reason = self.follow(&mut attempt, work, limit);
        let (ending, printed) = attempt.finish(reason, work.tests(), settings.grace_period);
        self.sink.print(printed);
        if let Some(loss) = &ending.loss {
            debug!("fallback: tests without a result run in new processes, since {}", loss.failure.message);
        }
        if matches!(work, Work::Run(_)) {
            self.has_lost_summary = ending.has_exited_early;
        }
        ending
    }

    fn follow(&mut self, attempt: &mut Attempt<'_>, work: &Work, longest_limit: Option<Duration>) -> Reason {
        let mut explained: HashSet<usize> = HashSet::new();
        while !attempt.wait() {
            let streamed: Vec<u8> = attempt.judge.take_streamed();
            if !streamed.is_empty() {
                self.sink.print(streamed);
                // While the reporters are behind, the full pipe holds the process up.
                self.sink.may_go_on();
            }
            if matches!(work, Work::Run(_)) && !self.holds_passes {
                for (test, outcome) in attempt.judge.take_confirmed() {
                    self.schedule.settle_or_look_again(test, outcome);
                }
            }
            for Failing { test, is_explained } in attempt.judge.take_failing() {
                if self.schedule.is_last_try(test) {
                    self.sink.name_failure(test);
                    explained.extend(is_explained.then_some(test));
                }
            }
            self.report();
            self.sink.show_running(&|| attempt.judge.running().collect());
            if self.sink.must_stop(if attempt.judge.is_credible() { explained.len() } else { 0 }) {
                return Reason::Stopped;
            }
            if let Some(timeout) = attempt.timeout(&|test| self.schedule.limit(work, test), longest_limit) {
                return timeout;
            }
        }
        Reason::Exited
    }

    /// Gives the sink the new outcomes and faults.
    pub fn report(&mut self) {
        self.failed_at.extend(self.schedule.retried.drain(..).map(|test| (test, Instant::now())));
        self.sink.report(mem::take(&mut self.schedule.fates), mem::take(&mut self.schedule.incidents));
    }
}
