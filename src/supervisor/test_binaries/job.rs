//! Runs the tests of one job, a process at a time, and sends their events.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::{Duration, Instant};

use rspec_engine::{Cause, NodeId};
use rspec_worker::protocol::RawFailure;

use super::attempt::{Attempt, Failing, Reason};
use super::batches::batches;
use super::contract::{BinaryFault, FinalOutcome, Outcome, Request, Verdict};
use super::dialect::{Dialect, Options, Showing};
use super::doctests::{Builders, DoctestExecutor, DoctestUpdate, Rustdoc, Setup};
use super::events::Events;
use super::libtest::TestBinary;
use super::schedule::{Ending, LostProcess, Schedule, Work};
use crate::doctests::Builder;
use crate::harness::{Harness, Kind};
use crate::library::TestUnit;
use crate::supervisor::context::Context;
use crate::supervisor::control::StopRequest;
use crate::supervisor::groups::Turn;
use crate::supervisor::outbox::{Message, Outbox};
use crate::support::variables;

const BACKLOG_NAP: Duration = Duration::from_millis(1);

struct Job<'a> {
    context: &'a Context<'a>,
    outbox: &'a Outbox,
    unit: &'a TestUnit,
    library: u32,
    harness: &'a Harness,
    /// What the global set-up, the rules and the group add to the environment of the current batch.
    variables: Vec<(OsString, OsString)>,
    /// How many tests of the current batch may run at once, by the limit of their group.
    max_threads: Option<usize>,
    /// The node of each requested test, by its index in the harness's list.
    nodes: HashMap<usize, NodeId>,
    schedule: Schedule,
    events: Events<'a>,
    /// The tests for which [`Message::Failing`] has been sent.
    named: HashSet<usize>,
    /// When each test that waits for a retry has failed.
    failed_at: HashMap<usize, Instant>,
    /// Why nothing more may start.
    halted: Option<Cause>,
    /// Whether a process has exited without a summary, as happens when a test redirects its stdout.
    has_lost_summary: bool,
    /// Whether a failure in the current batch can stop its process.
    may_bail: bool,
}

/// Runs `tests`, which all belong to one unit with a harness. If `halted` is set, they are reported as not run.
pub fn run(
    context: &Context<'_>,
    outbox: &Outbox,
    tests: &[NodeId],
    exported: &[(OsString, OsString)],
    builders: &Builders<'_>,
    halted: Option<Cause>,
) {
    let Some(library) = tests.first().map(|test| test.library) else { return };
    let unit = &context.libraries[library as usize];
    let Some(harness) = unit.launch.harness() else { return };
    let mut job = Job {
        context,
        outbox,
        unit,
        library,
        harness,
        variables: Vec::new(),
        max_threads: None,
        nodes: tests.iter().filter_map(|&node| Some((context.test_index(node)?, node))).collect(),
        schedule: Schedule::new(&[], |_| String::new()),
        events: Events::new(context, unit.defaults, tests),
        named: HashSet::new(),
        failed_at: HashMap::new(),
        halted: halted.or(outbox.control().halted()),
        has_lost_summary: false,
        may_bail: false,
    };
    let mut to_run: Vec<NodeId> = Vec::new();
    for &test in tests {
        match job.fate_without_running(test) {
            Some(fate) => job.events.add(test, fate),
            None => to_run.push(test),
        }
    }
    job.send_news();
    let builder: Option<&Builder<'_>> = builders.take_over(library);
    for batch in batches(context, harness.kind, &to_run) {
        job.run_batch(&batch, exported, builder);
    }
    outbox.clear_running();
}

impl<'a> Job<'a> {
    fn fate_without_running(&self, test: NodeId) -> Option<FinalOutcome> {
        let verdict: Verdict = match self.context.tree[test].skip() {
            _ if self.halted.is_some() => return Some(FinalOutcome::NotRun),
            Some(reason) => Verdict::Ignored(Some(reason.to_owned())),
            None if self.context.settings.policy.dry_run => Verdict::Passed,
            None => {
                return self.harness.tests[self.context.test_index(test)?].obstacle.clone().map(FinalOutcome::Blocked);
            }
        };
        Some(FinalOutcome::Ran { last: Outcome::new(verdict, Duration::ZERO), earlier: Vec::new() })
    }

    fn request(&self, node: NodeId) -> Option<Request> {
        let own = &self.context.tree[node];
        let defaults = self.unit.defaults.limits;
        let timeout_ms: u64 = own.timeout_ms().unwrap_or(defaults.timeout_ms);
        Some(Request {
            test: self.context.test_index(node)?,
            limit: (self.context.settings.timeouts && timeout_ms > 0).then(|| Duration::from_millis(timeout_ms)),
            retries: own.retries().unwrap_or(defaults.retries),
        })
    }

    /// `exported` has the environment variables from the global set-up.
    fn run_batch(&mut self, tests: &[NodeId], exported: &[(OsString, OsString)], builder: Option<&Builder<'_>>) {
        let Context { tree, rules, settings, .. } = self.context;
        let prepared = if self.may_go_on() { rules.prepare(tree, tests, self.outbox) } else { Ok(Vec::new()) };
        match prepared {
            Ok(variables) => self.variables = [exported, &variables].concat(),
            Err(reason) => {
                tests.iter().for_each(|&test| self.events.add(test, FinalOutcome::Blocked(reason.to_owned())));
                return self.send_news();
            }
        }
        let wanted_threads: usize = settings.jobs.unwrap_or_else(|| self.usual_threads()).min(tests.len());
        let turns: Vec<Turn<'_>> =
            if self.may_go_on() { rules.take_turns(tree, tests, wanted_threads, self.outbox) } else { Vec::new() };
        self.max_threads = turns.iter().map(|turn| turn.tests).min();
        let requests: Vec<Request> = tests.iter().filter_map(|&test| self.request(test)).collect();
        self.may_bail = settings.policy.max_failures.is_some() && requests.iter().any(|request| request.retries == 0);
        self.schedule = Schedule::new(&requests, |test| self.harness.tests[test].name.clone());
        let dialect = self.dialect();
        if let Some(builder) = builder {
            self.run_doctests(builder, &*dialect, requests.first().and_then(|request| request.limit));
        }
        while self.may_go_on()
            && let Some(work) = self.next_work()
        {
            let ending = self.attempt(&*dialect, &work);
            self.schedule.conclude(work, ending);
            self.send_news();
        }
        self.schedule.stop();
        self.send_news();
    }

    /// Waits out the delay before a retry. `None` if there is no work, or the run is stopped meanwhile.
    fn next_work(&mut self) -> Option<Work> {
        let work: Work = self.schedule.next_work()?;
        if let &[test] = work.tests()
            && let Some(failed_at) = self.failed_at.remove(&test)
        {
            self.context.rules.wait_for_retry(self.nodes[&test], failed_at, self.outbox);
            return self.may_go_on().then_some(work);
        }
        Some(work)
    }

    fn variable(&self, name: &str) -> Option<OsString> {
        variables::seen(name, self.unit.launch.env.iter().chain(&self.variables))
    }

    fn dialect(&self) -> Box<dyn Dialect + 'a> {
        if self.harness.kind != Kind::Rustdoc {
            let never_captures = self.variable("RUST_TEST_NOCAPTURE").is_some_and(|value| value != "0");
            let has_runner = !self.unit.launch.runner.is_empty();
            return Box::new(TestBinary { harness: self.harness, never_captures, has_runner });
        }
        Box::new(Rustdoc::new(self.harness, &self.unit.launch, self.doctest_threads()))
    }

    fn doctest_threads(&self) -> usize {
        let settings = &self.context.settings;
        let threads = settings.jobs.unwrap_or_else(|| self.usual_threads());
        // Each thread may run a compiler, and a full set in every executor would exhaust even a large machine's memory.
        let sharing = if settings.parallel { settings.doctest_crates.clamp(1, settings.executors()) } else { 1 };
        threads.min((2 * threads).div_ceil(sharing)).min(self.max_threads.unwrap_or(usize::MAX))
    }

    fn showing(&self) -> Showing {
        match (self.context.settings.capture, self.context.settings.show_output) {
            (false, _) => Showing::AtOnce,
            (true, true) => Showing::ForAll,
            (true, false) => Showing::ForFailures,
        }
    }

    /// Runs the doctests that `builder` can compile and decide, and passes the rest to `rustdoc`.
    fn run_doctests(&mut self, builder: &Builder<'_>, rustdoc: &dyn Dialect, limit: Option<Duration>) {
        let is_cancelled = &AtomicBool::new(false);
        let threads = self.doctest_threads();
        let showing = self.showing();
        let variables: Vec<(OsString, OsString)> = self.variables.clone();
        let setup = Setup { builder, threads, limit, showing, exported: &variables, is_cancelled };
        let may_bail = self.context.settings.policy.max_failures.is_some();
        thread::scope(|scope| {
            let mut executor = DoctestExecutor::new(scope, setup);
            while self.may_go_on() {
                match self.next_work().or_else(|| executor.take_for_rustdoc(may_bail).map(Work::Run)) {
                    Some(Work::Run(tests)) if !executor.leaves_to_rustdoc(tests[0]) => executor.request(&tests),
                    Some(work) => {
                        let mut ending = self.attempt(rustdoc, &work);
                        let compare = |(test, outcome)| (test, executor.with_first_opinion(test, outcome));
                        ending.outcomes = ending.outcomes.into_iter().map(compare).collect();
                        self.schedule.conclude(work, ending);
                    }
                    None if executor.is_done() => break,
                    None => executor.advance().into_iter().for_each(|news| self.take_update(news)),
                }
                self.send_news();
                self.show_running(&|| executor.running().collect());
            }
            executor.stop().into_iter().for_each(|news| self.take_update(news));
        });
    }

    fn take_update(&mut self, news: DoctestUpdate) {
        match news {
            DoctestUpdate::Started(test) => self.schedule.note_start(test),
            DoctestUpdate::Printed(bytes) => self.outbox.send(Message::Printed(bytes)),
            DoctestUpdate::Ended(test, outcome) => self.schedule.settle(test, outcome),
            DoctestUpdate::Warning(warning) => self.schedule.incidents.push(BinaryFault::Warning(warning)),
        }
    }

    fn show_running(&self, running: &dyn Fn() -> Vec<(usize, Duration)>) {
        let title = |test: usize| Some(self.context.tree.subject(*self.nodes.get(&test)?).full_title());
        self.outbox
            .show_running(&|| running().into_iter().filter_map(|(test, time)| Some((title(test)?, time))).collect());
    }

    /// The number of threads that the harness chooses by default.
    fn usual_threads(&self) -> usize {
        self.threads_from_variable().unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from))
    }

    fn threads_from_variable(&self) -> Option<usize> {
        self.variable("RUST_TEST_THREADS")?.to_str()?.parse().ok().filter(|&threads| threads > 0)
    }

    /// Whether the process runs one test on one thread without capture, so that killing it loses no output. An
    /// isolated test needs that only if it has a timeout, since a test that has crashed runs again to show its output.
    fn keeps_output_apart(&self, work: &Work) -> bool {
        let is_isolated: bool = self.harness.kind == Kind::Libtest
            && matches!(work.tests(), [test] if self.context.rules.is_isolated(self.nodes[test]));
        work.is_alone() || (is_isolated && self.schedule.longest_limit(work).is_some())
    }

    /// The number of threads to tell the harness, if any.
    fn threads_for(&self, work: &Work) -> Option<usize> {
        let jobs = self.max_threads.or(self.context.settings.jobs);
        match self.harness.kind {
            _ if self.keeps_output_apart(work) => Some(1),
            // Pass the count explicitly: these harnesses differ in whether they honour `RUST_TEST_THREADS`, and in
            // whether they run a single case on the main thread, which changes their output.
            Kind::Cases if work.tests().len() == 1 => Some(1),
            Kind::Cases => jobs.or_else(|| self.threads_from_variable()),
            _ => jobs,
        }
    }

    /// Whether the run goes on. Blocks while the reporters are behind.
    fn may_go_on(&mut self) -> bool {
        while self.outbox.control().stop_request() == Some(StopRequest::Pause) {
            std::thread::sleep(BACKLOG_NAP);
        }
        !self.must_stop(0)
    }

    /// `failing` counts the tests that have failed in the process that is still running.
    fn must_stop(&mut self, failing: usize) -> bool {
        let control = self.outbox.control();
        let failures = control.failures() + self.events.waiting_failures() + failing as u64;
        let has_too_many = self.context.settings.policy.max_failures.is_some_and(|most| failures >= most);
        self.halted = self.halted.or(control.halted()).or(has_too_many.then_some(Cause::Bail));
        self.halted.is_some()
    }

    fn attempt(&mut self, dialect: &dyn Dialect, work: &Work) -> Ending {
        let settings = self.context.settings;
        let options = Options {
            threads: self.threads_for(work),
            usual_threads: self.usual_threads(),
            // libtest prints captured output only as it exits, so a process that may be killed early must not capture.
            is_uncaptured: !settings.capture || self.keeps_output_apart(work) || self.may_bail,
            shows_output: settings.show_output,
            limit: self.schedule.longest_limit(work),
            wants_log: self.has_lost_summary && matches!(work, Work::Suspect(_)),
        };
        let started = dialect.invocation(work.tests(), options).and_then(|invocation| {
            let program = self.unit.launch.program(&invocation.command, &self.variables);
            Attempt::start(self.harness, dialect, invocation, &program, self.showing())
        });
        let mut attempt = match started {
            Ok(attempt) => attempt,
            Err(error) => {
                let program = self.unit.launch.runner.first().unwrap_or(&self.harness.command[0]);
                let failure = RawFailure::new(format!("cannot start {}: {error}", program.display()));
                return Ending { loss: Some(LostProcess { failure, culprit: None }), ..Ending::default() };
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
        let longest_limit: Option<Duration> = self.schedule.longest_limit(work);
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
            if let Some(timeout) = attempt.timeout(&|test| self.schedule.limit(work, test), longest_limit) {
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
        self.failed_at.extend(self.schedule.retried.drain(..).map(|test| (test, Instant::now())));
        for (test, fate) in std::mem::take(&mut self.schedule.fates) {
            if matches!(&fate, FinalOutcome::Ran { last, .. } if last.has_failed()) {
                self.name_failure(test);
            }
            self.events.add(self.nodes[&test], fate);
        }
        let mut events = self.events.take(self.halted);
        for incident in std::mem::take(&mut self.schedule.incidents) {
            let (failure, output) = match incident {
                BinaryFault::Fault { failure, output } => {
                    (Some(self.context.failure(*failure, self.library, &[])), output)
                }
                BinaryFault::Output(output) => (None, output),
                BinaryFault::Warning(warning) => {
                    self.outbox.send(Message::Warning(format!("in {}, {warning}", self.harness.title)));
                    continue;
                }
            };
            events.extend(self.context.library_event(self.library, "running", failure.map(Box::new), output));
        }
        self.outbox.send(Message::Events(events));
    }
}
