//! Global set-up and teardown. They share a worker that runs no tests, so no test can take it down.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use rspec_engine::event::{Fault, Output};
use rspec_engine::{Action, Cause, Event, Kind, NodeId, Outcome, Step};

use super::executor::Executor;
use super::worker::{Answer, Worker};
use crate::backend::{Control, unit_event};

/// Runs the global set-up hooks until one fails. Returns the cause if no test may run.
pub fn set_up(executor: &mut Executor<'_>) -> Option<Cause> {
    for hook in executor.context.tree.root_hooks(Kind::GlobalSetup) {
        match call(executor, hook) {
            Outcome::Passed | Outcome::Skipped => {}
            Outcome::Failed => return Some(Cause::Hook(hook)),
            Outcome::Interrupted => return Some(Cause::Interrupt),
        }
    }
    None
}

/// Runs every global teardown hook, and then the clean-ups that the global hooks deferred.
pub fn tear_down(executor: &mut Executor<'_>) {
    for hook in executor.context.tree.root_hooks(Kind::GlobalTeardown) {
        call(executor, hook);
    }
    if executor.has_worker() {
        let timeout_ms = executor.context.settings.defaults.timeout_ms;
        take(executor, Step { action: Action::LeaveSuite(None), timeout_ms, test: None });
    }
}

fn call(executor: &mut Executor<'_>, hook: NodeId) -> Outcome {
    let timeout_ms = executor.context.settings.defaults.timeout_ms(executor.context.tree, hook);
    take(executor, Step { action: Action::Call(hook), timeout_ms, test: None })
}

fn take(executor: &mut Executor<'_>, step: Step) -> Outcome {
    let (Ok(()), Some(mut worker)) = (executor.prepare(BTreeSet::new()), executor.take_worker()) else {
        return Outcome::Failed;
    };
    let Executor { context, outbox, .. } = &*executor;
    let report = worker.missing(step).unwrap_or_else(|| {
        loop {
            worker.run(std::iter::once(step), outbox.control().stop_request(), false);
            if let Answer::Ended { report, .. } = worker.await_answer(step.owner(), context, outbox) {
                break report.checked(context.tree, step);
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
        executor.put_worker(worker);
    }
    report.end.outcome
}

/// Reads the global worker's output during the run. Otherwise a server in that worker would block when it logs.
pub struct OutputDrainer {
    is_released: Arc<AtomicBool>,
    thread: JoinHandle<Worker>,
}

impl OutputDrainer {
    pub fn start(mut worker: Worker) -> std::io::Result<OutputDrainer> {
        let is_released = Arc::new(AtomicBool::new(false));
        let is_over = is_released.clone();
        let thread = thread::Builder::new().spawn(move || {
            // This worker has no step to interrupt, and must survive an interrupt to run the teardown.
            worker.drain(&Control::ignoring_interrupts(), || is_over.load(Ordering::SeqCst));
            worker
        })?;
        Ok(OutputDrainer { is_released, thread })
    }

    /// Gives the worker to `executor`, or reports its death if it has died meanwhile.
    pub fn hand_over(self, executor: &mut Executor<'_>) {
        self.is_released.store(true, Ordering::SeqCst);
        let Ok(mut worker) = self.thread.join() else { return };
        let Executor { context, outbox, .. } = &*executor;
        match worker.answer(None, context, outbox, &mut |message| outbox.send(message)) {
            Answer::Ended { report, .. } => {
                let doing = "running the global set-up of";
                outbox.send_events(unit_event(context.tree, 0, doing, report.failure, report.output));
            }
            _ => executor.put_worker(worker),
        }
    }
}
