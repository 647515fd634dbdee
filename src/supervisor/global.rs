//! Global set-up and teardown. They share a worker that runs no tests, so no test can take it down.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use rspec_engine::event::{Fault, Output};
use rspec_engine::{Action, Cause, Event, Kind, NodeId, Outcome, Step};

use super::control::Control;
use super::lane::Lane;
use super::worker::{Answer, Worker};

/// Runs the set-ups up to the first that fails, and returns why no test may run.
pub fn set_up(lane: &mut Lane<'_>) -> Option<Cause> {
    for hook in lane.context.tree.root_hooks(Kind::GlobalSetup) {
        match call(lane, hook) {
            Outcome::Passed | Outcome::Skipped => {}
            Outcome::Failed => return Some(Cause::Hook(hook)),
            Outcome::Interrupted => return Some(Cause::Interrupt),
        }
    }
    None
}

/// Runs every teardown, and then what the global hooks deferred.
pub fn tear_down(lane: &mut Lane<'_>) {
    for hook in lane.context.tree.root_hooks(Kind::GlobalTeardown) {
        call(lane, hook);
    }
    if lane.has_worker() {
        let timeout_ms = lane.context.settings.defaults.timeout_ms;
        take(lane, Step { action: Action::LeaveSuite(None), timeout_ms, test: None });
    }
}

fn call(lane: &mut Lane<'_>, hook: NodeId) -> Outcome {
    let timeout_ms = lane.context.settings.defaults.timeout_ms(&lane.context.tree, hook);
    take(lane, Step { action: Action::Call(hook), timeout_ms, test: None })
}

fn take(lane: &mut Lane<'_>, step: Step) -> Outcome {
    let (Ok(()), Some(mut worker)) = (lane.prepare(BTreeSet::new()), lane.take_worker()) else {
        return Outcome::Failed;
    };
    let Lane { context, outbox, .. } = &*lane;
    let report = worker.missing(step).unwrap_or_else(|| {
        loop {
            worker.run(std::iter::once(step), outbox.control().stop_request(), false);
            if let Answer::Ended { report, .. } = worker.await_answer(step.owner(), context, outbox) {
                break report.checked(&context.tree, step);
            }
        }
    });
    let subject = context.tree.step_subject(step, None);
    if report.end.outcome == Outcome::Failed {
        outbox.send_events([Event::Fault(Fault::new(subject, *report.failure.unwrap_or_default(), report.output))]);
    } else if !report.output.is_empty() {
        outbox.send_events([Event::Output(Output::new(subject, report.output))]);
    }
    if !report.end.worker_lost {
        lane.put_worker(worker);
    }
    report.end.outcome
}

/// Reads what the global worker prints during the run, or a server in it would block on its log.
pub struct Keeper {
    is_released: Arc<AtomicBool>,
    thread: JoinHandle<Worker>,
}

impl Keeper {
    pub fn start(mut worker: Worker) -> std::io::Result<Keeper> {
        let is_released = Arc::new(AtomicBool::new(false));
        let is_over = is_released.clone();
        let thread = thread::Builder::new().spawn(move || {
            // It has nothing to cut short: after an interrupt it must live on for the teardown.
            worker.drain(&Control::ignoring_interrupts(), || is_over.load(Ordering::SeqCst));
            worker
        })?;
        Ok(Keeper { is_released, thread })
    }

    /// Gives the worker to `lane`, or reports its death if it has died meanwhile.
    pub fn hand_over(self, lane: &mut Lane<'_>) {
        self.is_released.store(true, Ordering::SeqCst);
        let Ok(mut worker) = self.thread.join() else { return };
        let Lane { context, outbox, .. } = &*lane;
        match worker.answer(None, context, outbox, &mut |message| outbox.send(message)) {
            Answer::Ended { report, .. } => {
                let doing = "the global set-up's process, of";
                outbox.send_events(context.library_event(0, doing, report.failure, report.output));
            }
            _ => lane.put_worker(worker),
        }
    }
}
