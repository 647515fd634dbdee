//! Runs jobs one after another, replacing the worker whenever it is lost.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use rspec_engine::event::{Failure, Subject, TestResult};
use rspec_engine::split::{self, Granularity};
use rspec_engine::{Cause, Event, EventBuilder, Forecast, NodeId, Plan, Policy, Role, Step};

use super::context::Context;
use super::control::StopRequest;
use super::jobs::Job;
use super::load::{Loader, NotLoaded};
use super::outbox::{Message, Outbox};
use super::pool::{SpareWorkers, WorkerPool};
use super::settings::Hosting;
use super::test_binaries::{self, Builders};
use super::worker::{Answer, Worker};
use crate::library::{Launch, UnitDefaults};
use crate::support::observer::Active;

/// Exit handlers get at least this long, since they may be writing coverage counts.
const EXIT_TIMEOUT_MS: u64 = 2000;
/// Events are sent at least this often, so that reporting overlaps with running.
const BATCH: usize = 1024;

pub struct Executor<'a> {
    pub context: &'a Context<'a>,
    pub outbox: Outbox,
    worker: Option<Worker>,
    pool: &'a WorkerPool,
    spares: Option<SpareWorkers>,
    workers_started: usize,
    /// The environment variables that rules and groups add for the current tests.
    variables: Vec<(OsString, OsString)>,
}

impl<'a> Executor<'a> {
    pub fn new(context: &'a Context<'a>, pool: &'a WorkerPool, outbox: Outbox) -> Executor<'a> {
        Executor { context, outbox, worker: None, pool, spares: None, workers_started: 0, variables: Vec::new() }
    }

    /// Gives the executor a worker to continue with, dropping any that it has.
    pub fn put_worker(&mut self, worker: Worker) {
        self.worker = Some(worker);
    }

    /// Takes the executor's worker away without ending it.
    pub fn take_worker(&mut self) -> Option<Worker> {
        self.worker.take()
    }

    pub fn has_worker(&self) -> bool {
        self.worker.is_some()
    }

    pub fn run(&mut self, job: &Job<'_>, builders: &Builders<'_>, halted: Option<Cause>) {
        let Context { tree, settings, libraries, rules, .. } = self.context;
        let Some(unit) = job.tests.first().map(|test| &libraries[test.library as usize]) else { return };
        let by_library = job.tests.chunk_by(|one, other| one.library == other.library);
        let _active: Vec<Active<'_>> =
            by_library.map(|own| libraries[own[0].library as usize].activity.begin()).collect();
        if unit.launch.harness().is_some() {
            self.retire();
            return test_binaries::run(self.context, &self.outbox, job.tests, self.pool.exported(), builders, halted);
        }
        let is_running = |outbox: &Outbox| halted.or(outbox.control().halted()).is_none() && !settings.policy.dry_run;
        // One worker runs one test at a time, so the whole job needs one turn in each of its groups.
        let _turns = is_running(&self.outbox).then(|| rules.take_turns(tree, job.tests, 1, &self.outbox));
        for (place, tests) in split_by_process(self.context, job.tests).into_iter().enumerate() {
            let is_isolated: bool = tests.iter().any(|&test| rules.is_isolated(test));
            if place > 0 || is_isolated {
                self.retire();
            }
            match if is_running(&self.outbox) { rules.prepare(tree, tests, &self.outbox) } else { Ok(Vec::new()) } {
                Ok(variables) => {
                    self.set_variables(variables);
                    self.run_specs(tests, unit.defaults, halted);
                }
                Err(reason) => self.outbox.send_events(tests.iter().map(|&test| not_run(tree.subject(test), reason))),
            }
            if is_isolated {
                self.retire();
            }
        }
        self.outbox.clear_running();
        if job.ends_worker && settings.hosting != Hosting::InProcess {
            self.retire();
        }
    }

    fn set_variables(&mut self, variables: Vec<(OsString, OsString)>) {
        if self.context.settings.hosting == Hosting::InProcess {
            variables.iter().for_each(|(name, value)| rspec_worker::os::set_env(name, value));
        } else {
            self.variables = variables;
        }
    }

    fn run_specs(&mut self, tests: &[NodeId], defaults: UnitDefaults, halted: Option<Cause>) {
        let Context { tree, settings, .. } = self.context;
        let UnitDefaults { limits, forbid_pending } = defaults;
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
                Ok(()) => self.follow(&plan, tests, &mut event_builder),
                Err(cause) => event_builder.halt_without_worker(cause),
            }
            if let Some(cause) = self.outbox.control().halted() {
                event_builder.halt(cause);
            }
        }
        flush(&mut event_builder, &self.outbox);
    }

    /// Ensures that the executor has a worker that has loaded `libraries` and the `--require` ones.
    pub fn prepare(&mut self, libraries: BTreeSet<u32>) -> Result<(), Cause> {
        let context = self.context;
        let needed: Vec<u32> = context.tree.tops(Role::Support).map(|top| top.library).chain(libraries).collect();
        let Some(&last) = needed.last() else { return Err(Cause::Library) };
        let mut launch: Arc<Launch> = context.libraries[last as usize].launch.clone();
        if !self.variables.is_empty() {
            Arc::make_mut(&mut launch).env.extend_from_slice(&self.variables);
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

    fn next_worker(&mut self, launch: &Arc<Launch>) -> Result<Worker, Box<Failure>> {
        if let Some(worker) = self.pool.take_idle(launch) {
            return Ok(worker);
        }
        self.workers_started += 1;
        // A target runner may be able to run only one program at a time, so start no spare workers under it.
        if !launch.runner.is_empty() {
            self.spares = None;
        } else if self.workers_started > 2 && self.spares.as_ref().is_none_or(|spares| spares.launch != *launch) {
            self.spares = Some(self.pool.spares(launch));
        }
        self.spares.as_ref().and_then(SpareWorkers::take).map_or_else(|| self.pool.take(launch), Ok)
    }

    fn library_failed(&self, library: u32, failure: Box<Failure>, output: String) -> Cause {
        self.outbox.send_events(self.context.library_event(library, "reloading", Some(failure), output));
        Cause::Library
    }

    /// Has the worker take steps until the plan ends or the worker is lost.
    fn follow(&mut self, plan: &Arc<Plan>, tests: &[NodeId], event_builder: &mut EventBuilder<'_>) {
        let Some(mut worker) = self.worker.take() else { return };
        let context = self.context;
        let outbox = &self.outbox;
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
                    context.rules.wait_for_retry(retry.test, Instant::now(), outbox);
                    due_retry = Some(retry);
                    continue;
                } else if request != Some(StopRequest::Pause) {
                    let current: Option<&NodeId> = tests.get(event_builder.machine().decided());
                    let has_delay: bool = current.is_some_and(|&test| !context.rules.retry_delay(test).is_zero());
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
                Answer::Ended { report, .. } if report.end.worker_lost => return event_builder.advance(report),
                Answer::Ended { report, ends_script } => {
                    event_builder.advance(report);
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

    /// Asks the worker to exit, and reports any failure or output during the exit.
    pub fn retire(&mut self) {
        let Some(mut worker) = self.worker.take() else { return };
        let units = worker.loaded().iter().map(|&library| &self.context.libraries[library as usize]);
        let _active: Vec<Active<'_>> = units.map(|unit| unit.activity.begin()).collect();
        worker.exit(self.context.settings.defaults.timeout_ms.max(EXIT_TIMEOUT_MS));
        let (failure, output) = loop {
            match worker.await_answer(None, self.context, &self.outbox) {
                Answer::Exited(output) => break (None, output),
                Answer::Ended { report, .. } => break (report.failure, report.output),
                Answer::Pending | Answer::Nodes(_) | Answer::Stopped => {}
            }
        };
        if let Some(&last) = worker.loaded().iter().max() {
            let doing = if worker.loaded().len() > 1 { "the exit of the process that ran" } else { "the exit of" };
            self.outbox.send_events(self.context.library_event(last, doing, failure, output));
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

/// Splits `tests` wherever the next test needs another process. A test stays with the tests that it depends on,
/// whatever the rules say.
fn split_by_process<'t>(Context { tree, rules, settings, .. }: &Context<'_>, tests: &'t [NodeId]) -> Vec<&'t [NodeId]> {
    if !rules.may_split_suites() || settings.hosting == Hosting::InProcess {
        return vec![tests];
    }
    let environments = |part: &Range<usize>| -> Option<BTreeSet<usize>> {
        let own = tests[part.clone()].iter();
        own.map(|&test| (!rules.is_isolated(test)).then(|| rules.environment(test))).collect()
    };
    let can_share = |one: &Range<usize>, other: &Range<usize>| match (&tests[one.clone()], &tests[other.clone()]) {
        (&[one], &[other]) => {
            rules.environment(one) == rules.environment(other) && !rules.is_isolated(one) && !rules.is_isolated(other)
        }
        _ => environments(one).is_some_and(|own| Some(own) == environments(other)),
    };
    let parts: Vec<Range<usize>> = split::parts(tree, tests, &|_| Granularity::Test);
    parts.chunk_by(can_share).map(|parts| &tests[parts[0].start..parts[parts.len() - 1].end]).collect()
}

fn not_run(test: Subject, reason: &str) -> Event {
    let mut result = TestResult::default();
    result.test = test;
    result.reason = Some(reason.to_owned());
    Event::TestEnd(result)
}

fn flush(event_builder: &mut EventBuilder<'_>, outbox: &Outbox) {
    if !event_builder.events.is_empty() {
        let capacity = event_builder.events.len();
        outbox.send(Message::Events(std::mem::replace(&mut event_builder.events, Vec::with_capacity(capacity))));
    }
}
