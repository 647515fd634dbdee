//! The run rules as a deterministic state machine: an outcome goes in, the next step comes out.
//!
//! A supervisor feeds it the outcomes that a worker reports. So the supervisor always knows which step a dead worker
//! was in, and where the next worker must resume.

mod needs;
mod step;

pub(crate) use step::Blame;
pub use step::{Action, Cause, Note, Outcome, Step, StepEnd, TestProgress, Verdict};

use crate::NodeId;
use crate::plan::{Body, Plan, PlannedSuite, PlannedTest};
use needs::Prerequisites;

/// Levels are indexes in [`Machine::open`]; `index` counts within one suite's list of hooks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Choose,
    Before { level: usize, index: usize },
    BeforeEach { level: usize, index: usize },
    Body,
    AfterEach { levels_left: usize, index: usize },
    LeaveTest,
    After { index: usize },
    LeaveSuite,
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SetUp {
    NotYet,
    /// The suite's `before` hooks have started in this worker, so its `after` hooks must run.
    Live,
    /// The suite's `before` hooks ran in a worker that has died.
    Lost,
}

#[derive(Clone, Copy, Debug)]
struct OpenSuite {
    suite: u32,
    set_up: SetUp,
    skipped: bool,
}

/// A failed hook has ended the suite at `level`.
#[derive(Clone, Copy, Debug)]
struct Abandoned {
    level: usize,
    hook: NodeId,
    in_set_up: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Attempt {
    number: u32,
    worker: u32,
    started: bool,
    wants_cleanup: bool,
    outcome: Option<Outcome>,
}

/// A position in a [`Plan`]. Every method takes the plan that the machine was started with.
#[derive(Clone, Debug)]
pub struct Machine {
    phase: Phase,
    /// The first test without a verdict.
    cursor: usize,
    open: Vec<OpenSuite>,
    attempt: Attempt,
    abandoned: Option<Abandoned>,
    halted: Option<Cause>,
    failures: u64,
    /// How many workers have been lost.
    worker: u32,
    prerequisites: Prerequisites,
}

impl Machine {
    /// Moves to the first step. `failures` is the number of earlier failures, which count towards the policy's limit.
    pub fn start(plan: &Plan, failures: u64, halted: Option<Cause>, notes: &mut Vec<Note>) -> Machine {
        let mut machine = Machine {
            phase: Phase::Choose,
            cursor: 0,
            open: Vec::new(),
            attempt: Attempt::default(),
            abandoned: None,
            halted,
            failures: 0,
            worker: 0,
            prerequisites: Prerequisites::default(),
        };
        machine.count_failures(plan, failures);
        machine.settle(plan, notes);
        machine
    }

    /// The step to take now; `None` when every test has its verdict and every suite is left.
    pub fn step(&self, plan: &Plan) -> Option<Step> {
        let call = |body: &Body| (Action::Call(body.node), body.timeout_ms);
        let innermost = || self.suite(plan, self.open.len() - 1);
        let (action, timeout_ms) = match self.phase {
            Phase::Choose | Phase::Done => return None,
            Phase::Before { level, index } => call(&self.suite(plan, level).before[index]),
            Phase::BeforeEach { level, index } => call(&self.suite(plan, level).before_each[index]),
            Phase::Body => call(&self.test(plan).body),
            Phase::AfterEach { levels_left, index } => call(&self.suite(plan, levels_left - 1).after_each[index]),
            Phase::LeaveTest => (Action::LeaveTest, self.test(plan).body.timeout_ms),
            Phase::After { index } => call(&innermost().after[index]),
            Phase::LeaveSuite => (Action::LeaveSuite(innermost().node), innermost().timeout_ms),
        };
        let test = self.in_attempt().then(|| TestProgress {
            node: self.test(plan).body.node,
            attempt: self.attempt.number,
            outcome: self.attempt.outcome,
        });
        Some(Step { action, timeout_ms, test })
    }

    /// Takes the result of the current step and moves to the next.
    pub fn advance(&mut self, plan: &Plan, end: StepEnd, notes: &mut Vec<Note>) {
        let Some(step) = self.step(plan) else { return };
        let passed = end.outcome == Outcome::Passed;
        let failed = end.outcome == Outcome::Failed;
        if end.outcome == Outcome::Interrupted {
            self.halted.get_or_insert(Cause::Interrupt);
        }
        self.count_failures(plan, u64::from(failed && self.blame(end) == Blame::Step));
        if step.test.is_some() {
            self.attempt.started = true;
            self.attempt.wants_cleanup |= end.wants_cleanup;
        }
        let abandon = |machine: &mut Machine, level: usize, in_set_up: bool| {
            let is_outermost = failed && machine.abandoned.is_none_or(|earlier| level < earlier.level);
            if let (true, Action::Call(hook)) = (is_outermost, step.action) {
                machine.abandoned = Some(Abandoned { level, hook, in_set_up });
            }
        };
        self.phase = match self.phase {
            Phase::Before { level, index } => {
                self.open[level].set_up = SetUp::Live;
                abandon(self, level, true);
                if end.outcome == Outcome::Skipped {
                    for open in &mut self.open[level..] {
                        open.skipped = true;
                    }
                }
                if passed { Phase::Before { level, index: index + 1 } } else { Phase::Choose }
            }
            Phase::BeforeEach { level, index } if passed => Phase::BeforeEach { level, index: index + 1 },
            Phase::BeforeEach { level, .. } => {
                abandon(self, level, true);
                self.attempt.outcome = (!failed).then_some(end.outcome);
                Phase::AfterEach { levels_left: level + 1, index: 0 }
            }
            Phase::Body => {
                self.attempt.outcome = Some(end.outcome);
                Phase::AfterEach { levels_left: self.levels_with_hooks(plan), index: 0 }
            }
            Phase::AfterEach { levels_left, index } if passed => Phase::AfterEach { levels_left, index: index + 1 },
            Phase::AfterEach { levels_left, .. } => {
                abandon(self, levels_left - 1, false);
                Phase::AfterEach { levels_left: levels_left - 1, index: 0 }
            }
            Phase::LeaveTest => {
                self.attempt.wants_cleanup = false;
                if failed && self.blame(end) == Blame::Test {
                    self.attempt.outcome = Some(Outcome::Failed);
                }
                Phase::LeaveTest
            }
            Phase::After { index } if passed => Phase::After { index: index + 1 },
            Phase::After { .. } => Phase::LeaveSuite,
            Phase::LeaveSuite => self.close_suite(plan, notes),
            Phase::Choose | Phase::Done => self.phase,
        };
        if end.worker_lost {
            self.forget_worker();
        }
        self.settle(plan, notes);
    }

    /// Starts nothing new, not even the current step. The teardown of anything already entered still runs.
    pub fn halt(&mut self, plan: &Plan, cause: Cause, notes: &mut Vec<Note>) {
        self.halted.get_or_insert(cause);
        self.settle(plan, notes);
    }

    /// Halts when there is no worker to run the teardown, so that no steps remain.
    pub fn halt_without_worker(&mut self, plan: &Plan, cause: Cause, notes: &mut Vec<Note>) {
        self.forget_worker();
        self.halt(plan, cause, notes);
    }

    /// How many of the plan's tests have their verdict.
    pub fn decided(&self) -> usize {
        self.cursor
    }

    /// How many `after_each` and `after` hooks still have to run after the current step.
    pub fn owed_hooks(&self, plan: &Plan) -> usize {
        let after_each = |levels: usize| (0..levels).map(|level| self.suite(plan, level).after_each.len()).sum();
        let each: usize = match self.phase {
            Phase::BeforeEach { level, .. } => after_each(level + 1),
            Phase::Body => after_each(self.open.len()),
            Phase::AfterEach { levels_left, .. } => after_each(levels_left - 1),
            _ => 0,
        };
        let levels = match self.phase {
            Phase::Before { level, .. } => level + 1,
            Phase::After { .. } | Phase::LeaveSuite => self.open.len() - 1,
            _ => self.open.len(),
        };
        each + (0..levels).map(|level| self.suite(plan, level).after.len()).sum::<usize>()
    }

    /// Which subject is blamed if the current step fails.
    pub(crate) fn blame(&self, end: StepEnd) -> Blame {
        match (self.phase, self.attempt.outcome) {
            (Phase::Body, _) | (Phase::LeaveTest, Some(Outcome::Passed)) => Blame::Test,
            (Phase::LeaveTest, _) if !end.worker_lost => Blame::Nobody,
            _ => Blame::Step,
        }
    }

    /// The test that follows the current `before` hook, or that preceded the current `after` hook.
    pub(crate) fn nearest_test(&self, plan: &Plan) -> Option<NodeId> {
        match self.phase {
            Phase::After { .. } | Phase::LeaveSuite => self.suite(plan, self.open.len() - 1).last_own_test,
            _ => Some(plan.tests.get(self.cursor)?.body.node),
        }
    }

    fn suite<'a>(&self, plan: &'a Plan, level: usize) -> &'a PlannedSuite {
        &plan.suites[self.open[level].suite as usize]
    }

    fn test<'a>(&self, plan: &'a Plan) -> &'a PlannedTest {
        &plan.tests[self.cursor]
    }

    /// How many levels to search for the current test's each-hooks: all of them, or none if it has no such hooks.
    fn levels_with_hooks(&self, plan: &Plan) -> usize {
        if plan.suites[self.test(plan).suite as usize].wraps_tests { self.open.len() } else { 0 }
    }

    fn in_attempt(&self) -> bool {
        matches!(self.phase, Phase::BeforeEach { .. } | Phase::Body | Phase::AfterEach { .. } | Phase::LeaveTest)
    }

    fn count_failures(&mut self, plan: &Plan, more: u64) {
        self.failures += more;
        if plan.policy.max_failures.is_some_and(|most| self.failures >= most) {
            self.halted.get_or_insert(Cause::Bail);
        }
    }

    fn forget_worker(&mut self) {
        self.worker += 1;
        for open in self.open.iter_mut().filter(|open| open.set_up == SetUp::Live) {
            open.set_up = SetUp::Lost;
        }
        self.attempt.wants_cleanup = false;
        self.phase = if self.in_attempt() { Phase::LeaveTest } else { Phase::Choose };
    }

    /// Advances until the phase is a step to run, or the plan is done.
    fn settle(&mut self, plan: &Plan, notes: &mut Vec<Note>) {
        loop {
            let halted = self.halted.is_some();
            let unwind = |levels: usize| Phase::AfterEach {
                levels_left: if self.attempt.started { levels } else { 0 },
                index: 0,
            };
            self.phase = match self.phase {
                Phase::Choose => self.choose(plan, notes),
                Phase::Before { .. } if halted => Phase::Choose,
                Phase::Before { level, index } if index == self.suite(plan, level).before.len() => {
                    self.open[level].set_up = SetUp::Live;
                    Phase::Choose
                }
                Phase::BeforeEach { level, .. } if level == self.open.len() => Phase::Body,
                Phase::BeforeEach { level, index } if halted => unwind(level + usize::from(index > 0)),
                Phase::BeforeEach { level, index } if index == self.suite(plan, level).before_each.len() => {
                    Phase::BeforeEach { level: level + 1, index: 0 }
                }
                Phase::Body if halted => unwind(self.open.len()),
                Phase::Body if plan.policy.dry_run => self.decide(plan, Verdict::Passed, notes),
                Phase::AfterEach { levels_left: 0, .. } => Phase::LeaveTest,
                Phase::AfterEach { levels_left, index }
                    if index == self.suite(plan, levels_left - 1).after_each.len() =>
                {
                    Phase::AfterEach { levels_left: levels_left - 1, index: 0 }
                }
                Phase::LeaveTest if !self.attempt.wants_cleanup => self.end_attempt(plan, notes),
                Phase::After { index } if index == self.suite(plan, self.open.len() - 1).after.len() => {
                    Phase::LeaveSuite
                }
                Phase::LeaveSuite if plan.policy.dry_run => self.close_suite(plan, notes),
                _ => return,
            };
        }
    }

    /// Between tests: leaves a suite, enters one, sets one up, gives a verdict, or starts an attempt.
    fn choose(&mut self, plan: &Plan, notes: &mut Vec<Note>) -> Phase {
        let next = plan.tests.get(self.cursor);
        let innermost = self.open.last().copied();
        let is_over =
            |open: &OpenSuite| next.and_then(|test| plan.ancestor(test, self.open.len() - 1)) != Some(open.suite);
        if let Some(open) = innermost.filter(is_over) {
            return if open.set_up == SetUp::Live { Phase::After { index: 0 } } else { self.close_suite(plan, notes) };
        }
        let Some(test) = next else { return Phase::Done };
        if let Some(verdict) = self.kept_from_running(plan) {
            return self.decide(plan, verdict, notes);
        }
        let skipped = innermost.is_some_and(|open| open.skipped);
        let awaits_set_up = self.open.iter().position(|open| open.set_up != SetUp::Live);
        if let (Some(OpenSuite { set_up: SetUp::NotYet, .. }), Some(level), false) = (innermost, awaits_set_up, skipped)
        {
            return Phase::Before { level, index: 0 };
        }
        let obstacle = self.prerequisites.obstacle(plan, test, self.worker);
        if let Some(verdict @ Verdict::NotRun(_)) = obstacle {
            return self.decide(plan, verdict, notes);
        }
        if let Some(suite) = plan.ancestor(test, self.open.len()) {
            let planned = &plan.suites[suite as usize];
            self.open.push(OpenSuite { suite, set_up: SetUp::NotYet, skipped: skipped || planned.skipped });
            notes.extend(planned.node.map(Note::Entered));
            return Phase::Choose;
        }
        if let Some(verdict) = (skipped || test.skipped).then_some(Verdict::Pending(None)).or(obstacle) {
            return self.decide(plan, verdict, notes);
        }
        if let Some(level) = awaits_set_up {
            return Phase::Before { level, index: 0 };
        }
        self.attempt = Attempt { number: self.attempt.number, worker: self.worker, ..Attempt::default() };
        Phase::BeforeEach { level: self.open.len() - self.levels_with_hooks(plan), index: 0 }
    }

    fn kept_from_running(&self, plan: &Plan) -> Option<Verdict> {
        match self.abandoned {
            Some(Abandoned { hook, in_set_up: true, .. }) if plan.policy.fail_hook_affected => {
                Some(Verdict::HookAffected(hook))
            }
            Some(Abandoned { hook, .. }) => Some(Verdict::NotRun(Cause::Hook(hook))),
            None => self.halted.map(Verdict::NotRun),
        }
    }

    fn close_suite(&mut self, plan: &Plan, notes: &mut Vec<Note>) -> Phase {
        notes.extend(self.suite(plan, self.open.len() - 1).node.map(Note::Left));
        self.open.pop();
        self.abandoned.take_if(|abandoned| abandoned.level == self.open.len());
        Phase::Choose
    }

    fn end_attempt(&mut self, plan: &Plan, notes: &mut Vec<Note>) -> Phase {
        let test = self.test(plan);
        let needs_are_gone = self.attempt.worker != self.worker && !test.needs.is_empty();
        // A failed `after_each` also cancels a pending retry, and mocha then does not count the test as failed.
        let may_retry = self.attempt.number < test.retries
            && !needs_are_gone
            && (self.halted.is_none() || self.abandoned.is_some());
        match self.attempt.outcome {
            Some(Outcome::Passed) => self.decide(plan, Verdict::Passed, notes),
            Some(Outcome::Skipped) => self.decide(plan, Verdict::Pending(None), notes),
            Some(Outcome::Failed) if may_retry => {
                notes.push(Note::Retrying);
                self.attempt = Attempt { number: self.attempt.number + 1, ..Attempt::default() };
                Phase::Choose
            }
            Some(Outcome::Failed) => self.decide(plan, Verdict::Failed, notes),
            Some(Outcome::Interrupted) | None => Phase::Choose,
        }
    }

    fn decide(&mut self, plan: &Plan, verdict: Verdict, notes: &mut Vec<Note>) -> Phase {
        let test = self.test(plan);
        let verdict = match verdict {
            Verdict::Pending(_) if plan.policy.forbid_pending => Verdict::PendingForbidden,
            verdict => verdict,
        };
        if plan.has_needs {
            self.prerequisites.record(
                test,
                verdict,
                if self.attempt.started { self.attempt.worker } else { self.worker },
            );
        }
        self.count_failures(plan, u64::from(verdict.is_failure()));
        notes.push(Note::Decided(test.body.node, verdict));
        self.attempt = Attempt::default();
        self.cursor += 1;
        Phase::Choose
    }
}
