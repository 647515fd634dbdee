//! Global set-up and teardown. They share a worker that runs no tests, so no test can take it down.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use rspec_engine::event::{Failure, FailureKind, Fault, Output};
use rspec_engine::{Action, Cause, Event, Kind, NodeId, Outcome, Step};

use super::control::Control;
use super::lane::Lane;
use super::worker::{News, Worker};
use crate::protocol::Command;

impl Lane<'_> {
    /// Runs the set-ups up to the first that fails, and returns why no test may run.
    pub fn set_up(&mut self, exported: &mut Vec<(OsString, OsString)>) -> Option<Cause> {
        for hook in self.shared.tree.root_hooks(Kind::GlobalSetup) {
            match self.perform(self.step(hook), exported) {
                Outcome::Passed | Outcome::Skipped => {}
                Outcome::Failed => return Some(Cause::Hook(hook)),
                Outcome::Interrupted => return Some(Cause::Interrupt),
            }
        }
        None
    }

    /// Runs every teardown, and then what the global hooks deferred.
    pub fn tear_down(&mut self) {
        for hook in self.shared.tree.root_hooks(Kind::GlobalTeardown) {
            self.perform(self.step(hook), &mut Vec::new());
        }
        if self.worker.is_some() {
            let timeout_ms = self.shared.options.defaults.timeout_ms;
            self.perform(Step { action: Action::LeaveSuite(None), timeout_ms, test: None }, &mut Vec::new());
        }
    }

    fn step(&self, hook: NodeId) -> Step {
        Step {
            action: Action::Call(hook),
            timeout_ms: self.shared.options.defaults.timeout_ms(&self.shared.tree, hook),
            test: None,
        }
    }

    fn perform(&mut self, step: Step, exported: &mut Vec<(OsString, OsString)>) -> Outcome {
        let (Ok(()), Some(mut worker)) = (self.prepare(BTreeSet::new()), self.worker.take()) else {
            return Outcome::Failed;
        };
        worker.send(&Command::Perform(step), &self.outbox.control);
        worker.begin(step.timeout_ms);
        let mut report = loop {
            match worker.news() {
                None => worker.wait(&self.outbox.control),
                Some(News::Env(name, value)) => exported.push((name.into(), value.into())),
                Some(news) => match self.step_report(&worker, news, step) {
                    Some(report) => break report,
                    None => continue,
                },
            }
        };
        worker.begin(0);
        self.worker = (!report.end.worker_lost).then_some(worker);
        let subject = self.shared.tree.step_subject(step, None);
        let is_set_up = matches!(step.action, Action::Call(hook) if self.shared.tree[hook].kind == Kind::GlobalSetup);
        if is_set_up && report.end.outcome == Outcome::Skipped {
            let reason = report.reason.unwrap_or_default();
            let message =
                format!("a global set-up cannot be skipped; to skip every test, do so in `before` (reason: {reason})");
            let mut failure = Failure::new(FailureKind::Error, message);
            failure.location = Some(subject.location.clone());
            (report.end.outcome, report.failure) = (Outcome::Failed, Some(failure.into()));
        }
        if report.end.outcome == Outcome::Failed {
            self.outbox.event(Event::Fault(Fault::new(subject, *report.failure.unwrap_or_default(), report.output)));
        } else if !report.output.is_empty() {
            self.outbox.event(Event::Output(Output::new(subject, report.output)));
        }
        report.end.outcome
    }

    /// Takes the worker back from its keeper, and reports its death if it has died meanwhile.
    pub fn resume(&mut self, keeper: Keeper) {
        keeper.released.store(true, Ordering::SeqCst);
        let Ok((worker, loss)) = keeper.thread.join() else { return };
        let step = Step { action: Action::LeaveSuite(None), timeout_ms: 0, test: None };
        let Some(report) = loss.and_then(|loss| self.step_report(&worker, loss, step)) else {
            self.worker = Some(worker);
            return;
        };
        let event = super::load::library_event(
            &self.shared.tree.libraries[0],
            "the global set-up's process, of",
            report.failure,
            report.output,
        );
        event.into_iter().for_each(|event| self.outbox.event(event));
    }
}

/// Reads what the global worker prints during the run, or a server in it would block on its log.
pub struct Keeper {
    released: Arc<AtomicBool>,
    thread: JoinHandle<(Worker, Option<News>)>,
}

impl Keeper {
    pub fn start(mut worker: Worker) -> std::io::Result<Keeper> {
        let released = Arc::new(AtomicBool::new(false));
        let is_released = released.clone();
        let thread = thread::Builder::new().spawn(move || {
            // It has nothing to cut short: after an interrupt it must live on for the teardown.
            let calm = Control { ignores_interrupts: true, ..Control::default() };
            while !is_released.load(Ordering::SeqCst) {
                match worker.news() {
                    Some(lost @ News::Lost(_)) => return (worker, Some(lost)),
                    Some(_) => {}
                    None => worker.wait(&calm),
                }
            }
            (worker, None)
        })?;
        Ok(Keeper { released, thread })
    }
}
