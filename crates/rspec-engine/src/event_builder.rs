//! Drives a [`Machine`], and combines its [`Note`]s with titles, messages and output to make [`Event`]s.

use std::mem;
use std::time::Duration;

use crate::event::{Attempt, Failure, FailureKind, Fault, Output, Speed, Status, Subject, TestResult};
use crate::machine::Blame;
use crate::{Action, Cause, Defaults, Event, Kind, Machine, NodeId, Note, Outcome, Plan, Step, StepEnd, Tree, Verdict};

/// The full result of a finished step.
#[derive(Debug, Default)]
pub struct StepReport {
    /// The part that the [`Machine`] needs.
    pub end: StepEnd,
    /// How long it took.
    pub duration: Duration,
    /// Why it failed.
    pub failure: Option<Box<Failure>>,
    /// Why it skipped itself.
    pub reason: Option<String>,
    /// What it printed.
    pub output: String,
}

impl StepReport {
    /// Turns the report into a failure if `step` skipped itself but is a kind of hook that cannot be skipped.
    pub fn checked(mut self, tree: &Tree, step: Step) -> StepReport {
        let (Outcome::Skipped, Action::Call(hook)) = (self.end.outcome, step.action) else { return self };
        let problem = match tree[hook].kind {
            Kind::After => "an `after` hook cannot be skipped, since its tests have run; use `return`",
            Kind::GlobalSetup => "a global set-up cannot be skipped; to skip every test, do so in `before`",
            _ => return self,
        };
        let message = format!("{problem} (reason: {})", self.reason.take().unwrap_or_default());
        self.failure = Some(Box::new(Failure { location: Some(tree[hook].location.clone()), ..error(message) }));
        self.end.outcome = Outcome::Failed;
        self
    }
}

/// The test whose result has not been emitted yet.
#[derive(Default)]
struct Current {
    duration: Duration,
    failure: Option<Box<Failure>>,
    reason: Option<String>,
    output: String,
    retries: Vec<Attempt>,
    /// Failures of its hooks, held back so that they are emitted in order with its result.
    faults: Vec<Fault>,
}

struct FailedHook {
    hook: NodeId,
    title: String,
    message: String,
}

/// Turns the steps of one [`Plan`] into events.
pub struct EventBuilder<'a> {
    tree: &'a Tree,
    plan: &'a Plan,
    defaults: Defaults,
    machine: Machine,
    notes: Vec<Note>,
    current: Current,
    /// Each hook that has failed, with its title and message.
    failed_hooks: Vec<FailedHook>,
    /// The suite that a `before` hook skipped, and the reason.
    suite_skip: Option<(NodeId, String)>,
    /// The events so far. The caller may drain them at any time.
    pub events: Vec<Event>,
}

impl<'a> EventBuilder<'a> {
    /// Moves to the first step; see [`Machine::start`].
    pub fn start(tree: &'a Tree, plan: &'a Plan, defaults: Defaults, failures: u64, halted: Option<Cause>) -> Self {
        let mut notes = Vec::new();
        let machine = Machine::start(plan, failures, halted, &mut notes);
        let mut event_builder = EventBuilder {
            tree,
            plan,
            defaults,
            machine,
            notes,
            current: Current::default(),
            failed_hooks: Vec::new(),
            suite_skip: None,
            events: Vec::new(),
        };
        event_builder.tell_notes();
        event_builder
    }

    /// The position in the plan.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The step to take now, if any is left.
    pub fn step(&self) -> Option<Step> {
        self.machine.step(self.plan)
    }

    /// Takes the report of the current step and moves to the next.
    pub fn advance(&mut self, report: StepReport) {
        let Some(step) = self.step() else { return };
        let StepReport { end, duration, failure, reason, output } = report.checked(self.tree, step);
        let failure = (end.outcome == Outcome::Failed).then(|| self.complete(failure, step, end));
        if step.test.is_some() {
            self.current.output.push_str(&output);
            if end.outcome == Outcome::Skipped && self.current.reason.is_none() {
                self.current.reason = reason;
            }
        } else if let (Outcome::Skipped, Action::Call(hook)) = (end.outcome, step.action) {
            self.suite_skip =
                if self.tree[hook].kind == Kind::Before { self.tree.parent(hook).zip(reason) } else { None };
        }
        if step.is_test_body() {
            self.current.duration = duration;
        }
        match (failure, self.machine.blame(end)) {
            (Some(failure), Blame::Test) => self.current.failure = Some(failure),
            (Some(failure), Blame::Step) => {
                self.hook_failed(step, Fault { duration, ..Fault::new(self.subject(step), *failure, output) });
            }
            _ if step.test.is_none() && !output.is_empty() => {
                self.events.push(Event::Output(Output::new(self.subject(step), output)));
            }
            _ => {}
        }
        self.machine.advance(self.plan, end, &mut self.notes);
        self.tell_notes();
    }

    /// See [`Machine::halt`].
    pub fn halt(&mut self, cause: Cause) {
        self.machine.halt(self.plan, cause, &mut self.notes);
        self.tell_notes();
    }

    /// See [`Machine::halt_without_worker`].
    pub fn halt_without_worker(&mut self, cause: Cause) {
        self.machine.halt_without_worker(self.plan, cause, &mut self.notes);
        self.tell_notes();
    }

    /// The subject under which a step is reported, with mocha's title where mocha has one.
    pub fn subject(&self, step: Step) -> Subject {
        let nearest = step.test.map(|test| test.node).or_else(|| self.machine.nearest_test(self.plan));
        self.tree.step_subject(step, nearest)
    }

    fn complete(&self, failure: Option<Box<Failure>>, step: Step, end: StepEnd) -> Box<Failure> {
        let mut failure = failure.unwrap_or_else(|| Box::new(error("failed without a message".into())));
        failure.location.get_or_insert_with(|| self.subject(step).location);
        if step.action == Action::LeaveTest {
            failure.notes.push("this failed after the body, while dropping fixtures or running `defer`s".into());
        }
        let lost_hooks = if end.worker_lost { self.machine.owed_hooks(self.plan) } else { 0 };
        if lost_hooks > 0 {
            let hooks = if lost_hooks == 1 { "hook" } else { "hooks" };
            let note =
                format!("the process is gone, so {lost_hooks} `after` or `after_each` {hooks} did not run in it");
            failure.notes.push(note);
        }
        failure
    }

    fn hook_failed(&mut self, step: Step, mut fault: Fault) {
        if let Action::Call(hook) = step.action {
            self.failed_hooks.push(FailedHook {
                hook,
                title: fault.subject.title.to_string(),
                message: fault.failure.message.clone(),
            });
        }
        if step.test.is_some() {
            fault.output.clone_from(&self.current.output);
            self.current.faults.push(fault);
        } else {
            self.events.push(Event::Fault(fault));
        }
    }

    fn tell_notes(&mut self) {
        let mut notes = mem::take(&mut self.notes);
        for note in notes.drain(..) {
            match note {
                Note::Entered(suite) if suite.number == 0 => {}
                Note::Entered(suite) => self.events.push(Event::SuiteStart(self.tree.subject(suite))),
                Note::Left(suite) => {
                    self.suite_skip.take_if(|(skipped, _)| *skipped == suite);
                    if suite.number != 0 {
                        self.events.push(Event::SuiteEnd(self.tree.subject(suite)));
                    }
                }
                Note::Retrying => {
                    let Current { duration, failure, output, mut retries, faults, .. } = mem::take(&mut self.current);
                    retries.push(Attempt { failure: *failure.unwrap_or_default(), duration, output });
                    self.current.retries = retries;
                    self.events.extend(faults.into_iter().map(Event::Fault));
                }
                Note::Decided(test, verdict) => self.tell_result(test, verdict),
            }
        }
        self.notes = notes;
    }

    fn tell_result(&mut self, test: NodeId, verdict: Verdict) {
        let Current { duration, failure, reason, output, retries, mut faults } = mem::take(&mut self.current);
        let node = &self.tree[test];
        let failed = |message: String| {
            let failure = Failure { location: Some(node.location.clone()), ..error(message) };
            (Status::Failed, Some(Box::new(failure)), None)
        };
        let (status, failure, reason) = match verdict {
            Verdict::Passed => (Status::Passed, None, None),
            Verdict::Failed => (Status::Failed, failure, None),
            Verdict::Pending(None) => {
                let given = node.skip().or(self.suite_skip.as_ref().map(|(_, reason)| reason.as_str()));
                (Status::Pending, None, reason.or(given.map(str::to_owned)).filter(|reason| !reason.is_empty()))
            }
            Verdict::Pending(Some(need)) => {
                (Status::Pending, None, Some(format!("needs \"{}\", which is pending", self.tree[need].title)))
            }
            Verdict::PendingForbidden => failed("Pending test forbidden".into()),
            Verdict::HookAffected(hook) => {
                let (title, message) = self.failed_hook(hook).unwrap_or_default();
                failed(format!("Test skipped due to failure in hook \"{title}\": {message}"))
            }
            Verdict::NotRun(cause) => (Status::NotRun, None, Some(self.explain(cause))),
        };
        let speed = Speed::of(duration, node.inherited.slow_ms.unwrap_or(self.defaults.slow_ms));
        if matches!(verdict, Verdict::NotRun(_) | Verdict::HookAffected(_)) {
            self.events.extend(faults.drain(..).map(Event::Fault));
        }
        let test = self.tree.subject(test);
        self.events.push(Event::TestEnd(TestResult {
            test,
            status,
            duration,
            speed,
            failure,
            reason,
            retries,
            output,
            cut_off: false,
        }));
        self.events.extend(faults.into_iter().map(Event::Fault));
    }

    fn failed_hook(&self, hook: NodeId) -> Option<(&str, &str)> {
        self.failed_hooks.iter().rfind(|failed| failed.hook == hook).map(|failed| (&*failed.title, &*failed.message))
    }

    fn explain(&self, cause: Cause) -> String {
        let failed_hook = if let Cause::Hook(hook) = cause { self.failed_hook(hook) } else { None };
        failed_hook.map_or_else(|| cause.describe(self.tree), |(title, _)| format!("{title} failed"))
    }
}

impl Cause {
    /// The reason to report for a test that was not run.
    pub fn describe(self, tree: &Tree) -> String {
        match self {
            Cause::Bail => "the run bailed after a failure".into(),
            Cause::FailFast => "an earlier target failed; --no-fail-fast runs them all".into(),
            Cause::Interrupt => "the run was interrupted".into(),
            Cause::Library => "a library that it needs failed".into(),
            Cause::Hook(hook) => format!("the \"{}\" hook failed", tree[hook].kind.name()),
            Cause::Prerequisite(test) => format!("needs \"{}\", which did not pass", tree[test].title),
            Cause::StateLost(test) => format!("needs \"{}\", whose process was lost", tree[test].title),
        }
    }
}

fn error(message: String) -> Failure {
    Failure::new(FailureKind::Error, message)
}

impl Tree {
    /// The subject under which a step is reported. `nearest` is the test that the step runs for, before or after.
    pub fn step_subject(&self, step: Step, nearest: Option<NodeId>) -> Subject {
        let (node, what) = match (step.action, nearest) {
            (Action::Call(node), _) if self[node].kind == Kind::Test => return self.subject(node),
            (Action::Call(hook), _) => match (self[hook].kind.name(), &*self[hook].title) {
                (kind, "") => (hook, format!("\"{kind}\" hook")),
                (kind, name) => (hook, format!("\"{kind}\" hook: {name}")),
            },
            (Action::LeaveTest, Some(node)) | (Action::LeaveSuite(Some(node)), _) => (node, "clean-up".to_owned()),
            _ => return Subject { title: "clean-up in \"{root}\"".into(), ..Subject::default() },
        };
        let suite = if self[node].kind == Kind::Suite { node } else { node.sibling(self[node].parent) };
        let is_own = |test: &NodeId| step.test.is_some() || self.parent(*test) == Some(suite);
        let title = match nearest.filter(|test| node != suite && is_own(test)) {
            Some(test) => format!("{what} for \"{}\"", self[test].title),
            None if suite.number == 0 => format!("{what} in \"{{root}}\""),
            None => format!("{what} in \"{}\"", self[suite].title),
        };
        Subject {
            id: self[step.test.map_or(suite, |test| test.node)].id,
            title: title.into(),
            suites: self.libraries[suite.library as usize].suite(suite.number).titles.clone(),
            ..self.subject(node)
        }
    }
}
