//! Gives the tests of one job to their back end, a batch at a time, and sends their events.

use std::collections::{HashMap, HashSet};
use std::thread;
use std::time::{Duration, Instant};

use rspec_engine::{Cause, NodeId};

use super::batches::batches;
use super::events::Events;
use crate::backend::{
    Batch, BinaryFault, FinalOutcome, List, Message, Outbox, Outcome, Request, Sink, StopRequest, Verdict, unit_event,
};
use crate::doctests::{self, Builder, Builders};
use crate::libtest;
use crate::plan::{Tests, Unit};
use crate::supervisor::context::Context;
use crate::supervisor::groups::Turn;

const BACKLOG_NAP: Duration = Duration::from_millis(1);

struct Job<'a> {
    context: &'a Context,
    outbox: &'a Outbox,
    unit: &'a Unit,
    list: &'a List,
    library: u32,
    /// The node of each requested test, by its index in the list.
    nodes: HashMap<usize, NodeId>,
    events: Events<'a>,
    /// The tests for which [`Message::Failing`] has been sent.
    named: HashSet<usize>,
    /// Why nothing more may start.
    halted: Option<Cause>,
}

/// The builders for the doctests among `tests`.
pub fn doctest_builders<'a>(context: &'a Context, tests: &[NodeId]) -> Builders<'a> {
    let by_unit = tests.chunk_by(|one, other| one.library == other.library);
    Builders::new(by_unit.filter(|_| !context.settings.policy.dry_run).filter_map(|nodes| {
        let Tests::Doctests(doctests) = &context.unit(nodes[0]).tests else { return None };
        let unskipped = nodes.iter().filter(|&&node| context.tree[node].skip().is_none());
        let mut wanted: Vec<usize> = unskipped.filter_map(|&node| context.test_index(node)).collect();
        wanted.sort_unstable();
        Some((nodes[0].library, &**doctests, wanted))
    }))
}

/// Runs `tests`, which are all in `list`. If `halted` is set, they are reported as not run.
pub fn run(
    context: &Context,
    list: &List,
    tests: &[NodeId],
    outbox: &Outbox,
    builders: &Builders<'_>,
    halted: Option<Cause>,
) {
    let unit: &Unit = context.unit(tests[0]);
    let mut job = Job {
        context,
        outbox,
        unit,
        list,
        library: tests[0].library,
        nodes: tests.iter().filter_map(|&node| Some((context.test_index(node)?, node))).collect(),
        events: Events::new(context, unit.defaults, tests),
        named: HashSet::new(),
        halted: halted.or(outbox.control().halted()),
    };
    let mut to_run: Vec<NodeId> = Vec::new();
    for &test in tests {
        match job.outcome_without_running(test) {
            Some(outcome) => job.events.add(test, outcome),
            None => to_run.push(test),
        }
    }
    job.report(Vec::new(), Vec::new());
    let builder: Option<&Builder<'_>> = builders.take_over(job.library);
    for batch in batches(context, &to_run) {
        job.run_batch(&batch, builder);
    }
    outbox.clear_running();
}

impl Job<'_> {
    fn outcome_without_running(&self, test: NodeId) -> Option<FinalOutcome> {
        let verdict: Verdict = match self.context.tree[test].skip() {
            _ if self.halted.is_some() => return Some(FinalOutcome::NotRun),
            Some(reason) => Verdict::Ignored(Some(reason.to_owned())),
            None if self.context.settings.policy.dry_run => Verdict::Passed,
            None => return self.list.tests[self.context.test_index(test)?].obstacle.clone().map(FinalOutcome::Blocked),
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

    fn run_batch(&mut self, tests: &[NodeId], builder: Option<&Builder<'_>>) {
        let Context { tree, rules, settings, workers, .. } = self.context;
        let variables = match if self.may_go_on() { rules.prepare(tree, tests, self.outbox) } else { Ok(Vec::new()) } {
            Ok(variables) => [workers.exported(), &variables].concat(),
            Err(reason) => {
                tests.iter().for_each(|&test| self.events.add(test, FinalOutcome::Blocked(reason.to_owned())));
                return self.report(Vec::new(), Vec::new());
            }
        };
        let threads: usize = settings.jobs.unwrap_or_else(|| self.list.usual_threads(&variables)).min(tests.len());
        let turns: Vec<Turn<'_>> =
            if self.may_go_on() { rules.take_turns(tree, tests, threads, self.outbox) } else { Vec::new() };
        let batch = Batch {
            requests: tests.iter().filter_map(|&test| self.request(test)).collect(),
            variables,
            max_threads: turns.iter().map(|turn| turn.tests).min(),
            is_isolated: rules.is_isolated(tests[0]),
            settings,
        };
        match &self.unit.tests {
            Tests::Libtest(binary) => libtest::run(binary, &batch, self),
            Tests::Doctests(doctests) => doctests::run(doctests, builder, &batch, self),
            Tests::Specs(_) => unreachable!("specs have no list"),
        }
    }
}

impl Sink for Job<'_> {
    fn report(&mut self, outcomes: Vec<(usize, FinalOutcome)>, faults: Vec<BinaryFault>) {
        for (test, outcome) in outcomes {
            if matches!(&outcome, FinalOutcome::Ran { last, .. } if last.has_failed()) {
                self.name_failure(test);
            }
            self.events.add(self.nodes[&test], outcome);
        }
        let mut events = self.events.take(self.halted);
        for fault in faults {
            let (failure, output) = match fault {
                BinaryFault::Fault { failure, output } => (Some(self.unit.identity.failure(*failure).into()), output),
                BinaryFault::Output(output) => (None, output),
                BinaryFault::Warning(warning) => {
                    self.outbox.send(Message::Warning(format!("in {}, {warning}", self.unit.target.title)));
                    continue;
                }
            };
            events.extend(unit_event(&self.context.tree, self.library, "running", failure, output));
        }
        self.outbox.send(Message::Events(events));
    }

    fn name_failure(&mut self, test: usize) {
        if self.named.insert(test) {
            self.outbox.send(Message::Failing(self.context.tree.subject(self.nodes[&test])));
        }
    }

    fn print(&self, bytes: Vec<u8>) {
        self.outbox.send(Message::Printed(bytes));
    }

    fn show_running(&self, running: &dyn Fn() -> Vec<(usize, Duration)>) {
        let title = |test: usize| Some(self.context.tree.subject(*self.nodes.get(&test)?).full_title());
        self.outbox
            .show_running(&|| running().into_iter().filter_map(|(test, time)| Some((title(test)?, time))).collect());
    }

    fn may_go_on(&mut self) -> bool {
        while self.outbox.control().stop_request() == Some(StopRequest::Pause) {
            thread::sleep(BACKLOG_NAP);
        }
        !self.must_stop(0)
    }

    fn must_stop(&mut self, failing: usize) -> bool {
        let control = self.outbox.control();
        let failures = control.failures() + self.events.waiting_failures() + failing as u64;
        let has_too_many = self.context.settings.policy.max_failures.is_some_and(|most| failures >= most);
        self.halted = self.halted.or(control.halted()).or(has_too_many.then_some(Cause::Bail));
        self.halted.is_some()
    }

    fn wait_for_retry(&self, test: usize, failed_at: Instant) {
        let Context { settings, rules, .. } = self.context;
        self.outbox.control().wait(settings.retry_delay(rules.settings.of(self.nodes[&test])), failed_at);
    }
}
