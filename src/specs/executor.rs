//! Runs specs in one worker at a time, replacing the worker whenever it is lost.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rspec_engine::event::Failure;
use rspec_engine::{Cause, EventBuilder, Forecast, NodeId, Plan, Policy, Role, Step};

use super::context::Context;
use super::load::{Loader, NotLoaded};
use super::pool::{SpareWorkers, WorkerPool};
use super::unit::WorkerLaunch;
use super::worker::{Answer, Worker};
use crate::backend::{Hosting, Message, Outbox, StopRequest, UnitDefaults, Variables, point_to_rule, unit_event};
use crate::support::observer::Active;
use crate::support::test_settings::SettingsByTest;

/// Events are sent at least this often, so that reporting overlaps with running.
const BATCH: usize = 1024;

/// Specs that can share a process. Their events go to the executor's outbox.
pub struct Request<'a> {
    pub tests: &'a [NodeId],
    pub defaults: UnitDefaults,
    pub settings: &'a SettingsByTest,
    /// What the rules and the groups add to the environment.
    pub variables: Variables,
    /// If this is set, the specs are reported as not run.
    pub halted: Option<Cause>,
}

pub struct Executor<'a> {
    pub(super) context: Context<'a>,
    pub outbox: Outbox,
    worker: Option<Worker>,
    pool: &'a WorkerPool,
    spares: Option<SpareWorkers>,
    workers_started: usize,
    /// The environment variables that rules and groups add for the current tests.
    variables: Variables,
}

impl<'a> Executor<'a> {
    pub(super) fn new(context: Context<'a>, pool: &'a WorkerPool, outbox: Outbox) -> Executor<'a> {
        Executor { context, outbox, worker: None, pool, spares: None, workers_started: 0, variables: Vec::new() }
    }

    /// Gives the executor a worker to continue with, dropping any that it has.
    pub(super) fn put_worker(&mut self, worker: Worker) {
        self.worker = Some(worker);
    }

    /// Takes the executor's worker away without ending it.
    pub(super) fn take_worker(&mut self) -> Option<Worker> {
        self.worker.take()
    }

    pub(super) fn has_worker(&self) -> bool {
        self.worker.is_some()
    }

    pub fn run(&mut self, request: &Request<'_>) {
        let Request { tests, defaults: UnitDefaults { limits, forbid_pending }, halted, .. } = *request;
        let Context { tree, settings, .. } = self.context;
        if settings.hosting == Hosting::InProcess {
            request.variables.iter().for_each(|(name, value)| rspec_worker::os::set_env(name, value));
        } else {
            self.variables.clone_from(&request.variables);
        }
        let plan = Arc::new(Plan::new(tree, tests, limits, Policy { forbid_pending, ..settings.policy }));
        let control = self.outbox.control();
        let mut event_builder =
            EventBuilder::start(tree, &plan, limits, control.failures(), halted.or(control.halted()));
        while event_builder.step().is_some() {
            // The step may be an `after` hook of a suite whose tests are all pending and already reported, so include
            // the library of the last reported test.
            let later_tests = &tests[event_builder.machine().decided().saturating_sub(1)..];
            flush(&mut event_builder, &self.outbox);
            match self.prepare(later_tests.iter().map(|test| test.library).collect()) {
                Ok(()) => self.follow(&plan, request, &mut event_builder),
                Err(cause) => event_builder.halt_without_worker(cause),
            }
            if let Some(cause) = self.outbox.control().halted() {
                event_builder.halt(cause);
            }
        }
        flush(&mut event_builder, &self.outbox);
    }

    /// Ensures that the executor has a worker that has loaded `libraries` and the `--require` ones.
    pub(super) fn prepare(&mut self, libraries: BTreeSet<u32>) -> Result<(), Cause> {
        let context = self.context;
        let needed: Vec<u32> = context.tree.tops(Role::Support).map(|top| top.library).chain(libraries).collect();
        let Some(&last) = needed.last() else { return Err(Cause::Library) };
        let mut launch: Arc<WorkerLaunch> = context.units[&last].unit.worker.clone();
        if !self.variables.is_empty() {
            Arc::make_mut(&mut launch).launch.env.extend_from_slice(&self.variables);
        }
        if self.worker.as_ref().is_some_and(|worker| !self.pool.suits(worker, &launch)) {
            self.retire();
        }
        let mut worker = match self.worker.take().map_or_else(|| self.next_worker(&launch), Ok) {
            Ok(worker) => worker,
            Err(failure) => return Err(self.library_failed(last, failure, String::new())),
        };
        for number in needed {
            let mut loader = Loader::new(number, context, &self.outbox);
            match if worker.loaded().contains(&number) { Ok(()) } else { loader.again(&mut worker) } {
                Ok(()) => {}
                Err(NotLoaded::Failed(failure)) => return Err(self.library_failed(number, failure, loader.output)),
                Err(NotLoaded::Interrupted) => return Err(Cause::Interrupt),
            }
        }
        self.worker = Some(worker);
        Ok(())
    }

    fn next_worker(&mut self, launch: &Arc<WorkerLaunch>) -> Result<Worker, Box<Failure>> {
        if let Some(worker) = self.pool.take_idle(launch) {
            return Ok(worker);
        }
        self.workers_started += 1;
        // A target runner may be able to run only one program at a time, so start no spare workers under it.
        if !launch.launch.runner.is_empty() {
            self.spares = None;
        } else if self.workers_started > 2 && self.spares.as_ref().is_none_or(|spares| spares.launch != *launch) {
            self.spares = Some(self.pool.spares(launch));
        }
        self.spares.as_ref().and_then(SpareWorkers::take).map_or_else(|| self.pool.take(launch), Ok)
    }

    fn library_failed(&self, library: u32, failure: Box<Failure>, output: String) -> Cause {
        self.outbox.send_events(unit_event(self.context.tree, library, "reloading", Some(failure), output));
        Cause::Library
    }

    /// Has the worker take steps until the plan ends or the worker is lost.
    fn follow(&mut self, plan: &Arc<Plan>, asked: &Request<'_>, event_builder: &mut EventBuilder<'_>) {
        let Some(mut worker) = self.worker.take() else { return };
        let context = &self.context;
        let outbox = &self.outbox;
        let retry_delay = |test: NodeId| -> Duration { context.settings.retry_delay(asked.settings.of(test)) };
        let mut is_running = false;
        let mut halted_by = None;
        // The retry whose delay has been waited out.
        let mut due_retry: Option<Retry> = None;
        while let Some(step) = event_builder.step() {
            if !is_running {
                flush(event_builder, outbox);
                let request = outbox.control().stop_request();
                if request > halted_by
                    && let Some(cause) = request.and_then(StopRequest::cause)
                {
                    event_builder.halt(cause);
                    halted_by = request;
                    continue;
                } else if let Some(report) = worker.missing(step) {
                    event_builder.advance(report);
                    continue;
                } else if let Some(retry) = Retry::of(&step).filter(|&retry| Some(retry) != due_retry) {
                    outbox.control().wait(retry_delay(retry.test), Instant::now());
                    due_retry = Some(retry);
                    continue;
                } else if request != Some(StopRequest::Pause) {
                    let current: Option<&NodeId> = asked.tests.get(event_builder.machine().decided());
                    let has_delay: bool = current.is_some_and(|&test| !retry_delay(test).is_zero());
                    let is_due =
                        move |step: &Step| !has_delay || Retry::of(step).is_none_or(|retry| Some(retry) == due_retry);
                    worker.run(
                        Forecast::new(plan.clone(), event_builder.machine()).take_while(is_due),
                        halted_by,
                        true,
                    );
                    is_running = true;
                }
            }
            let mut tell = |message: Message| {
                flush(event_builder, outbox);
                outbox.send(message);
            };
            match worker.answer(step.owner(), context, outbox, &mut tell) {
                Answer::Ended { mut report, ends_script } => {
                    if let (Some(failure), Some(owner)) = (&mut report.failure, step.owner()) {
                        point_to_rule(failure, asked.settings.of(owner));
                    }
                    let is_lost: bool = report.end.worker_lost;
                    event_builder.advance(report);
                    if is_lost {
                        return;
                    }
                    is_running = !ends_script;
                }
                Answer::Stopped => is_running = false,
                Answer::Pending | Answer::Nodes(_) | Answer::Exited(_) => {
                    flush(event_builder, outbox);
                    outbox.show_running(&|| worker.running(context));
                    worker.wait(outbox);
                }
            }
            if event_builder.events.len() >= BATCH {
                flush(event_builder, outbox);
            }
        }
        self.worker = Some(worker);
    }

    /// Ends the executor. The worker of `--in-process` is kept, since there can be only one.
    pub fn dismiss(mut self) {
        match self.context.settings.hosting {
            Hosting::InProcess => self.pool.put_back(self.worker.take()),
            Hosting::Shared | Hosting::Isolated => self.retire(),
        }
    }

    /// Asks the worker to exit, and reports any failure or output during the exit.
    pub fn retire(&mut self) {
        let Some(mut worker) = self.worker.take() else { return };
        let units = worker.loaded().iter().map(|library| &self.context.units[library].identity);
        let _active: Vec<Active<'_>> = units.map(|unit| unit.activity.begin()).collect();
        let (failure, output) = worker.exit(&self.context, &self.outbox);
        if let Some(&last) = worker.loaded().iter().max() {
            let doing = if worker.loaded().len() > 1 { "the exit of the process that ran" } else { "the exit of" };
            self.outbox.send_events(unit_event(self.context.tree, last, doing, failure, output));
        }
    }
}

/// An attempt at a test, other than its first.
#[derive(Clone, Copy, PartialEq)]
struct Retry {
    test: NodeId,
    attempt: u32,
}

impl Retry {
    fn of(step: &Step) -> Option<Retry> {
        step.test.filter(|test| test.attempt > 0).map(|test| Retry { test: test.node, attempt: test.attempt })
    }
}

fn flush(event_builder: &mut EventBuilder<'_>, outbox: &Outbox) {
    if !event_builder.events.is_empty() {
        let capacity = event_builder.events.len();
        outbox.send(Message::Events(std::mem::replace(&mut event_builder.events, Vec::with_capacity(capacity))));
    }
}
