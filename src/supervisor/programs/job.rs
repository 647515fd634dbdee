//! Runs the tests of one job, a process at a time, and sends their events.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use rspec_engine::{Cause, NodeId};
use rspec_worker::protocol::RawFailure;

use super::attempt::{Attempt, Failing, Reason};
use super::contract::{Fate, Incident, Outcome, Request, Verdict};
use super::dialect::{Dialect, Options, Showing};
use super::doctests::{Builders, Executor, News, Rustdoc, Setup};
use super::events::Events;
use super::libtest::TestProgram;
use super::schedule::{Ending, Loss, Schedule, Work};
use crate::doctests::Builder;
use crate::harness::{Harness, Kind};
use crate::library::TestUnit;
use crate::supervisor::context::Context;
use crate::supervisor::control::StopRequest;
use crate::supervisor::outbox::{Message, Outbox};
use crate::variables;

const BACKLOG_NAP: Duration = Duration::from_millis(1);

struct Job<'a> {
    context: &'a Context<'a>,
    outbox: &'a Outbox,
    unit: &'a TestUnit,
    library: u32,
    harness: &'a Harness,
    /// What the global set-up has exported.
    exported: &'a [(OsString, OsString)],
    /// The node of each test that is asked for.
    nodes: HashMap<usize, NodeId>,
    schedule: Schedule,
    events: Events<'a>,
    /// The tests whose failures have been named ahead of their results.
    named: HashSet<usize>,
    /// Why nothing more may start.
    halted: Option<Cause>,
    /// Whether a process has exited without a summary, as it does when a test takes its stdout away.
    has_lost_summary: bool,
}

/// `tests` are of one unit, which has a harness. `halted` says why none may run.
pub fn run(
    context: &Context<'_>,
    outbox: &Outbox,
    tests: &[NodeId],
    exported: &[(OsString, OsString)],
    builders: &Builders<'_>,
    halted: Option<Cause>,
) {
    let Some(library) = tests.first().map(|test| test.library) else { return };
    let (unit, settings) = (&context.libraries[library as usize], &context.settings);
    let Some(harness) = unit.launch.harness() else { return };
    let defaults = unit.rules.defaults;
    let limit = (settings.timeouts && defaults.timeout_ms > 0).then(|| Duration::from_millis(defaults.timeout_ms));
    let mut events = Events::new(context, unit.rules, tests);
    let mut requests: Vec<Request> = Vec::new();
    let with_index = |&node: &NodeId| Some((context.test_index(node)?, node));
    let nodes: HashMap<usize, NodeId> = tests.iter().filter_map(with_index).collect();
    let halted = halted.or(outbox.control().halted());
    for (&test, &node) in &nodes {
        let known = match &harness.tests[test].ignored {
            _ if halted.is_some() => None,
            Some(reason) => Some(Verdict::Ignored(Some(reason.clone()))),
            None => settings.policy.dry_run.then_some(Verdict::Passed),
        };
        match known {
            Some(verdict) => {
                events.add(node, Fate::Ran { last: Outcome::new(verdict, Duration::ZERO), earlier: Vec::new() })
            }
            None => requests.push(Request { test, limit, retries: defaults.retries }),
        }
    }
    let schedule = Schedule::new(&requests, |test| harness.tests[test].name.clone());
    let named = HashSet::new();
    let mut job = Job {
        context,
        outbox,
        unit,
        library,
        harness,
        exported,
        nodes,
        schedule,
        events,
        named,
        halted,
        has_lost_summary: false,
    };
    let dialect = job.dialect();
    job.send_news();
    if let Some(builder) = builders.take_over(library) {
        job.run_doctests(builder, &*dialect, limit);
    }
    while job.may_go_on()
        && let Some(work) = job.schedule.next_work()
    {
        let ending = job.attempt(&*dialect, &work);
        job.schedule.conclude(work, ending);
        job.send_news();
    }
    job.schedule.stop();
    job.send_news();
    outbox.clear_running();
}

impl<'a> Job<'a> {
    fn variable(&self, name: &str) -> Option<OsString> {
        variables::seen(name, self.unit.launch.env.iter().chain(self.exported))
    }

    fn dialect(&self) -> Box<dyn Dialect + 'a> {
        if self.harness.kind != Kind::Rustdoc {
            let never_captures = self.variable("RUST_TEST_NOCAPTURE").is_some_and(|value| value != "0");
            let has_runner = !self.unit.launch.runner.is_empty();
            return Box::new(TestProgram { harness: self.harness, never_captures, has_runner });
        }
        Box::new(Rustdoc::new(self.harness, &self.unit.launch, self.doctest_threads()))
    }

    fn doctest_threads(&self) -> usize {
        let settings = &self.context.settings;
        let threads = settings.jobs.unwrap_or_else(|| self.usual_threads());
        // Each may take a compiler, and a full set of those in every lane would exhaust a large machine's memory.
        let sharing = if settings.parallel { settings.doctest_crates.clamp(1, settings.lanes()) } else { 1 };
        threads.min((2 * threads).div_ceil(sharing))
    }

    fn showing(&self) -> Showing {
        match (self.context.settings.capture, self.context.settings.show_output) {
            (false, _) => Showing::AtOnce,
            (true, true) => Showing::ForAll,
            (true, false) => Showing::ForFailures,
        }
    }

    /// `rustdoc` gets those that `builder` cannot settle.
    fn run_doctests(&mut self, builder: &Builder<'_>, rustdoc: &dyn Dialect, limit: Option<Duration>) {
        let is_cancelled = &AtomicBool::new(false);
        let (threads, showing) = (self.doctest_threads(), self.showing());
        let setup = Setup { builder, threads, limit, showing, exported: self.exported, is_cancelled };
        let may_bail = self.context.settings.policy.max_failures.is_some();
        thread::scope(|scope| {
            let mut executor = Executor::new(scope, setup);
            while self.may_go_on() {
                match self.schedule.next_work().or_else(|| executor.take_for_rustdoc(may_bail).map(Work::Run)) {
                    Some(Work::Run(tests)) if !executor.leaves_to_rustdoc(tests[0]) => executor.request(&tests),
                    Some(work) => {
                        let mut ending = self.attempt(rustdoc, &work);
                        let compare = |(test, outcome)| (test, executor.with_first_opinion(test, outcome));
                        ending.outcomes = ending.outcomes.into_iter().map(compare).collect();
                        self.schedule.conclude(work, ending);
                    }
                    None if executor.is_done() => break,
                    None => executor.advance().into_iter().for_each(|news| self.take_news(news)),
                }
                self.send_news();
                self.show_running(&|| executor.running().collect());
            }
            executor.stop().into_iter().for_each(|news| self.take_news(news));
        });
    }

    fn take_news(&mut self, news: News) {
        match news {
            News::Started(test) => self.schedule.note_start(test),
            News::Printed(bytes) => self.outbox.send(Message::Printed(bytes)),
            News::Ended(test, outcome) => self.schedule.settle(test, outcome),
            News::Warning(warning) => self.schedule.incidents.push(Incident::Warning(warning)),
        }
    }

    fn show_running(&self, running: &dyn Fn() -> Vec<(usize, Duration)>) {
        let title = |test: usize| Some(self.context.tree.subject(*self.nodes.get(&test)?).full_title());
        self.outbox
            .show_running(&|| running().into_iter().filter_map(|(test, time)| Some((title(test)?, time))).collect());
    }

    /// What the harness chooses if it is not told.
    fn usual_threads(&self) -> usize {
        self.threads_from_variable().unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from))
    }

    fn threads_from_variable(&self) -> Option<usize> {
        self.variable("RUST_TEST_THREADS")?.to_str()?.parse().ok().filter(|&threads| threads > 0)
    }

    /// The number of threads to tell the harness, if any.
    fn threads_for(&self, work: &Work) -> Option<usize> {
        let jobs = self.context.settings.jobs;
        match self.harness.kind {
            _ if work.is_alone() => Some(1),
            // Only some of these heed the variable, or run a single case on the main thread, which changes their output.
            Kind::Cases if work.tests().len() == 1 => Some(1),
            Kind::Cases => jobs.or_else(|| self.threads_from_variable()),
            _ => jobs,
        }
    }

    /// Waits while the reporters are behind.
    fn may_go_on(&mut self) -> bool {
        while self.outbox.control().stop_request() == Some(StopRequest::Pause) {
            std::thread::sleep(BACKLOG_NAP);
        }
        !self.must_stop(0)
    }

    /// `failing` tests have failed in the process that is still running.
    fn must_stop(&mut self, failing: usize) -> bool {
        let control = self.outbox.control();
        let failures = control.failures() + self.events.waiting_failures() + failing as u64;
        let has_too_many = self.context.settings.policy.max_failures.is_some_and(|most| failures >= most);
        self.halted = self.halted.or(control.halted()).or(has_too_many.then_some(Cause::Bail));
        self.halted.is_some()
    }

    fn attempt(&mut self, dialect: &dyn Dialect, work: &Work) -> Ending {
        let settings = self.context.settings;
        // libtest prints what it has captured only as it exits, so a process that may be stopped must not capture.
        let may_bail = settings.policy.max_failures.is_some() && self.unit.rules.defaults.retries == 0;
        let options = Options {
            threads: self.threads_for(work),
            usual_threads: self.usual_threads(),
            is_uncaptured: !settings.capture || work.is_alone() || may_bail,
            shows_output: settings.show_output,
            limit: work.tests().iter().filter_map(|&test| self.schedule.limit(work, test)).max(),
            wants_log: self.has_lost_summary && matches!(work, Work::Suspect(_)),
        };
        let started = dialect.invocation(work.tests(), options).and_then(|invocation| {
            let program = self.unit.launch.program(&invocation.command, self.exported);
            Attempt::start(self.harness, dialect, invocation, &program, self.showing())
        });
        let mut attempt = match started {
            Ok(attempt) => attempt,
            Err(error) => {
                let program = self.unit.launch.runner.first().unwrap_or(&self.harness.command[0]);
                let failure = RawFailure::new(format!("cannot start {}: {error}", program.display()));
                return Ending { loss: Some(Loss { failure, culprit: None }), ..Ending::default() };
            }
        };
        let reason = self.follow(&mut attempt, work);
        let (ending, printed) = attempt.finish(reason, work.tests());
        self.outbox.send(Message::Printed(printed));
        if matches!(work, Work::Run(_)) {
            self.has_lost_summary = ending.has_exited_early;
        }
        ending
    }

    fn follow(&mut self, attempt: &mut Attempt<'_>, work: &Work) -> Reason {
        let mut explained: HashSet<usize> = HashSet::new();
        loop {
            if attempt.wait() {
                return Reason::Exited;
            }
            self.outbox.send(Message::Printed(attempt.take_streamed()));
            if matches!(work, Work::Run(_)) {
                for (test, outcome) in attempt.take_confirmed() {
                    self.schedule.settle(test, outcome);
                }
            }
            for Failing { test, is_explained } in attempt.take_failing() {
                if self.schedule.is_last_try(work, test) {
                    self.name_failure(test);
                    explained.extend(is_explained.then_some(test));
                }
            }
            self.send_news();
            self.show_running(&|| attempt.running().collect());
            if self.must_stop(if attempt.is_credible() { explained.len() } else { 0 }) {
                return Reason::Stopped;
            }
            if let Some(timeout) = attempt.timeout(&|test| self.schedule.limit(work, test)) {
                return timeout;
            }
        }
    }

    fn name_failure(&mut self, test: usize) {
        if self.named.insert(test) {
            self.outbox.send(Message::Failing(self.context.tree.subject(self.nodes[&test])));
        }
    }

    fn send_news(&mut self) {
        for (test, fate) in std::mem::take(&mut self.schedule.fates) {
            if matches!(&fate, Fate::Ran { last, .. } if last.has_failed()) {
                self.name_failure(test);
            }
            self.events.add(self.nodes[&test], fate);
        }
        let mut events = self.events.take(self.halted);
        for incident in std::mem::take(&mut self.schedule.incidents) {
            let (failure, output) = match incident {
                Incident::Fault { failure, output } => {
                    (Some(self.context.failure(*failure, self.library, &[])), output)
                }
                Incident::Output(output) => (None, output),
                Incident::Warning(warning) => {
                    self.outbox.send(Message::Warning(format!("in {}, {warning}", self.harness.title)));
                    continue;
                }
            };
            events.extend(self.context.library_event(self.library, "running", failure.map(Box::new), output));
        }
        self.outbox.send(Message::Events(events));
    }
}
