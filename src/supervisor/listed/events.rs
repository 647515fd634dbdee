//! Emits a job's events in report order. A test is reported once it and all earlier tests have final outcomes.

use std::collections::HashMap;

use rspec_engine::event::{Attempt, Failure, FailureKind, Speed, Status, TestResult};
use rspec_engine::{Cause, Event, NodeId};

use crate::backend::{FinalOutcome, Outcome, UnitDefaults, Verdict, point_to_rule};
use crate::supervisor::context::Context;

pub struct Events<'a> {
    context: &'a Context,
    defaults: UnitDefaults,
    /// The tests that have not been reported yet.
    tests: &'a [NodeId],
    waiting: HashMap<NodeId, FinalOutcome>,
    /// How many of the `waiting` outcomes are failures.
    waiting_failures: u64,
    /// Outermost first.
    open_suites: Vec<NodeId>,
}

impl<'a> Events<'a> {
    pub fn new(context: &'a Context, defaults: UnitDefaults, tests: &'a [NodeId]) -> Events<'a> {
        Events { context, defaults, tests, waiting: HashMap::new(), waiting_failures: 0, open_suites: Vec::new() }
    }

    pub fn add(&mut self, test: NodeId, fate: FinalOutcome) {
        self.waiting_failures += u64::from(self.is_failure(&fate));
        self.waiting.insert(test, fate);
    }

    /// How many failures are known but not reported yet.
    pub fn waiting_failures(&self) -> u64 {
        self.waiting_failures
    }

    fn is_failure(&self, fate: &FinalOutcome) -> bool {
        let FinalOutcome::Ran { last, .. } = fate else { return false };
        last.has_failed() || (self.defaults.forbid_pending && matches!(last.verdict, Verdict::Ignored(_)))
    }

    /// The events that are ready. `cause` is the reason to give for tests that were cut off or not run.
    pub fn take(&mut self, cause: Option<Cause>) -> Vec<Event> {
        let mut events: Vec<Event> = Vec::new();
        while let Some((&test, later)) = self.tests.split_first()
            && let Some(fate) = self.waiting.remove(&test)
        {
            self.tests = later;
            self.waiting_failures -= u64::from(self.is_failure(&fate));
            let mut suites: Vec<NodeId> =
                self.context.tree.lineage(test).filter(|&node| node != test && node.number > 0).collect();
            suites.sort_by_key(|suite| suite.number);
            let shared = self.open_suites.iter().zip(&suites).take_while(|(open, own)| open == own).count();
            self.leave_suites(shared, &mut events);
            if matches!(fate, FinalOutcome::Ran { .. }) {
                events
                    .extend(suites[shared..].iter().map(|&suite| Event::SuiteStart(self.context.tree.subject(suite))));
                self.open_suites = suites;
            }
            events.push(Event::TestEnd(self.result(test, fate, cause)));
        }
        if self.tests.is_empty() {
            self.leave_suites(0, &mut events);
        }
        events
    }

    fn leave_suites(&mut self, kept: usize, events: &mut Vec<Event>) {
        events.extend(
            self.open_suites.drain(kept..).rev().map(|suite| Event::SuiteEnd(self.context.tree.subject(suite))),
        );
    }

    fn result(&self, test: NodeId, fate: FinalOutcome, cause: Option<Cause>) -> TestResult {
        let mut result = TestResult::default();
        result.test = self.context.tree.subject(test);
        let identity = &self.context.unit(test).identity;
        let located = |mut failure: Failure| {
            point_to_rule(&mut failure, self.context.rules.settings.of(test));
            failure.location.get_or_insert_with(|| self.context.tree[test].location.clone());
            failure
        };
        if let FinalOutcome::Blocked(reason) = fate {
            result.reason = Some(reason);
            return result;
        }
        let is_cut_off = fate == FinalOutcome::CutOff;
        let FinalOutcome::Ran { last, earlier } = fate else {
            let reason = cause.unwrap_or(Cause::Interrupt).describe(&self.context.tree);
            result.reason = Some(if is_cut_off { format!("it had started when {reason}") } else { reason });
            result.cut_off = is_cut_off;
            return result;
        };
        for Outcome { verdict, duration, output, .. } in earlier {
            if let Verdict::Failed(raw) = verdict {
                let mut attempt = Attempt::default();
                attempt.failure = located(identity.failure(*raw));
                attempt.duration = duration;
                attempt.output = output;
                result.retries.push(attempt);
            }
        }
        let failure: Option<Failure> = match last.verdict {
            Verdict::Passed => None,
            Verdict::Failed(raw) => Some(identity.failure(*raw)),
            Verdict::Ignored(_) if self.defaults.forbid_pending => {
                Some(Failure::new(FailureKind::Error, "Pending test forbidden"))
            }
            Verdict::Ignored(reason) => {
                result.status = Status::Pending;
                result.reason = reason.filter(|reason| !reason.is_empty());
                return result;
            }
        };
        result.status = if failure.is_some() { Status::Failed } else { Status::Passed };
        result.failure = failure.map(located).map(Box::new);
        result.speed =
            Speed::of(last.duration, self.context.tree[test].slow_ms().unwrap_or(self.defaults.limits.slow_ms));
        result.duration = last.duration;
        result.output = last.output;
        result
    }
}
