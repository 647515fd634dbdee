//! A set of loaded libraries, from the first load to the global teardown.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Instant;

use rspec_engine::event::{Failure, FailureKind};
use rspec_engine::{Cause, Kind, NodeId, Role, Tree};

use super::context::Context;
use super::control::Control;
use super::executor::Executor;
use super::global::{self, OutputDrainer};
use super::jobs::{Costs, Jobs};
use super::load::{Loader, NotLoaded};
use super::order::Sequencer;
use super::outbox::{Envelope, Message, Outbox};
use super::pool::WorkerPool;
use super::process_rules::ProcessRules;
use super::running;
use super::scheduler::Scheduler;
use super::settings::{Hosting, Settings};
use super::test_binaries::{Builders, Nodes};
use super::worker::Worker;
use crate::harness::{self, Harness};
use crate::library::TestUnit;
use crate::os::process;
use crate::os::worker::Reaper;
use crate::support::error::{Error, Result};
use crate::support::test_settings::SettingsByTest;

pub struct Session<'a> {
    context: Context<'a>,
    pool: WorkerPool,
    control: Arc<Control>,
    /// The channel for messages from outside any job.
    mail: (Sender<Envelope>, Receiver<Envelope>),
    drainer: RefCell<Option<OutputDrainer>>,
    owes_teardown: Cell<bool>,
    /// Why no test may run.
    halted: Option<Cause>,
    /// Last, so that it is dropped after every worker.
    reaper: Reaper,
}

impl<'a> Session<'a> {
    /// Loads `libraries`, the `--require` ones first. Unless it is a dry run, the global set-up comes in between.
    pub fn load(libraries: &'a [TestUnit], settings: Settings) -> Result<Session<'a>> {
        let harnesses = libraries.iter().filter_map(|library| library.launch.harness());
        let doctest_crates = harnesses.filter(|harness| harness.kind == harness::Kind::Rustdoc).count();
        let settings = Settings { doctest_crates, ..settings };
        if settings.hosting != Hosting::InProcess {
            process::own_path().map_err(|cause| {
                Error::new(format_args!(
                    "cannot find rspec-run's own executable to start a worker: {cause}; run it by its full path"
                ))
            })?;
        }
        let mut session = Session {
            context: Context::new(libraries, settings),
            pool: WorkerPool::new(settings),
            control: Arc::new(Control::new(settings.policy.max_failures)),
            mail: mpsc::channel(),
            drainer: RefCell::default(),
            owes_teardown: Cell::default(),
            halted: None,
            // With `--in-process` a spec's own children look like orphans, so orphans could not be reaped in time.
            reaper: Reaper::start(settings.hosting != Hosting::InProcess),
        };
        let support = libraries.iter().take_while(|library| library.role == Role::Support).count() as u32;
        for number in 0..support {
            session.load_library(number);
        }
        if session.halted.is_none() && !settings.policy.dry_run {
            session.set_up()?;
        }
        for number in support..libraries.len() as u32 {
            session.load_library(number);
        }
        Ok(session)
    }

    pub fn tree(&self) -> &Tree {
        &self.context.tree
    }

    /// Has `apply` work out each test's settings, some of which it writes to the tree.
    pub fn apply_rules(&mut self, apply: impl FnOnce(&mut Tree) -> SettingsByTest) {
        self.context.rules = ProcessRules::new(apply(&mut self.context.tree), &self.context.settings);
        self.context.rules.note_members(self.context.libraries);
        self.context.rules.groups.exported = self.pool.exported().to_vec();
    }

    pub fn test_settings(&self) -> &SettingsByTest {
        &self.context.rules.settings
    }

    /// Whether rules and groups give all of `tests` the same environment variables.
    pub fn have_one_environment(&self, tests: &[NodeId]) -> bool {
        tests.windows(2).all(|pair| self.context.rules.environment(pair[0]) == self.context.rules.environment(pair[1]))
    }

    /// How many failures there have been, including those during loading.
    pub fn failures(&self) -> u64 {
        self.control.failures()
    }

    fn is_in_process(&self) -> bool {
        self.context.settings.hosting == Hosting::InProcess
    }

    fn outbox(&self) -> Outbox {
        Outbox::new(self.control.clone(), self.mail.0.clone())
    }

    fn executor(&self) -> Executor<'_> {
        Executor::new(&self.context, &self.pool, self.outbox())
    }

    fn load_harness(&mut self, number: u32, harness: &Harness) {
        let outbox = self.outbox();
        let loader = Loader::new(number, &self.context, &outbox);
        let Nodes { declarations, numbers } = Nodes::of(harness);
        let loaded = match &harness.problem {
            Some(problem) => Err(Failure::new(FailureKind::Error, &problem.message).into()),
            None => loader.declared(declarations),
        };
        let failure = loaded.as_ref().err().cloned();
        self.context.add_harness(loaded.unwrap_or_else(|_| loader.empty()), numbers);
        if !self.control.is_interrupted() {
            let output = harness.problem.as_ref().map(|problem| problem.output.clone()).unwrap_or_default();
            outbox.send_events(self.context.library_event(number, "loading", failure, output));
        }
    }

    fn load_library(&mut self, number: u32) {
        if let Some(harness) = self.context.libraries[number as usize].launch.harness() {
            return self.load_harness(number, harness);
        }
        let _active = self.context.libraries[number as usize].activity.begin();
        let outbox = self.outbox();
        let mut worker = None;
        let mut loader = Loader::new(number, &self.context, &outbox);
        let started = match self.control.is_interrupted() {
            true => Err(NotLoaded::Interrupted),
            false => self.pool.take(&self.context.libraries[number as usize].launch).map_err(NotLoaded::Failed),
        };
        let loaded = started.and_then(|started| loader.first(worker.insert(started)));
        let is_loaded = loaded.is_ok();
        let (library, hash, failure) = match loaded {
            Ok((library, hash)) => (library, hash, None),
            Err(NotLoaded::Failed(failure)) => (loader.empty(), 0, Some(failure)),
            Err(NotLoaded::Interrupted) => (loader.empty(), 0, None),
        };
        let output = loader.output;
        if !is_loaded && library.role == Role::Support {
            self.halted = Some(Cause::Library);
        }
        self.context.add_library(library, hash);
        outbox.send_events(self.context.library_event(number, "loading", failure, output));
        let launch = &self.context.libraries[number as usize].launch;
        match worker {
            Some(worker) if self.is_in_process() => self.pool.put_back(Some(worker)),
            // A target runner may be able to run only one program at a time, so leave no worker idle under it.
            Some(worker) if is_loaded && !launch.runner.is_empty() => {
                let mut executor = self.executor();
                executor.put_worker(worker);
                executor.retire();
            }
            worker if is_loaded => self.pool.put_back(worker),
            _ => {}
        }
    }

    fn set_up(&mut self) -> Result<()> {
        let tree = &self.context.tree;
        let has_hooks =
            [Kind::GlobalSetup, Kind::GlobalTeardown].iter().any(|&kind| tree.root_hooks(kind).next().is_some());
        self.owes_teardown.set(has_hooks || (self.is_in_process() && !tree.libraries.is_empty()));
        if !self.owes_teardown.get() {
            return Ok(());
        }
        let _active = self.context.libraries[0].activity.begin();
        let mut executor = self.executor();
        let halted = global::set_up(&mut executor);
        let mut worker = executor.take_worker();
        drop(executor);
        self.halted = halted;
        if self.is_in_process() {
            self.pool.put_back(worker);
            return Ok(());
        }
        self.pool.export(worker.as_mut().map(Worker::take_exported).unwrap_or_default());
        self.drainer.replace(worker.map(OutputDrainer::start).transpose().map_err(cannot_start_thread)?);
        Ok(())
    }

    /// Runs `tests`, `rounds` times over, and passes every message to `deliver`, in order, on this thread.
    pub fn run(&self, tests: &[NodeId], rounds: u32, costs: Costs<'_>, deliver: &mut dyn FnMut(Message)) -> Result<()> {
        self.deliver_waiting(deliver);
        let jobs = Jobs::new(&self.context, tests, rounds, costs);
        let (sender, receiver) = mpsc::channel();
        let context = &self.context;
        let pool = &self.pool;
        let control = self.control.clone();
        let halted = self.halted;
        let builders = Builders::new(context, tests);
        let scheduler =
            Scheduler { context, pool, builders: &builders, control, sender, halted, last_job: AtomicUsize::new(0) };
        let result = thread::scope(|scope| {
            thread::Builder::new().spawn_scoped(scope, || scheduler.run(&jobs)).map_err(cannot_start_thread)?;
            // One core is left to the tests.
            builders.compile_ahead(scope, context.settings.executors() - 1);
            let mut sequencer = Sequencer::new(jobs.cuts_suites, deliver);
            let mut last_told = Instant::now();
            loop {
                match receiver.recv_timeout(running::INTERVAL) {
                    Ok(Envelope { job, message, bytes }) => {
                        sequencer.take(job, message);
                        self.control.remove_backlog(bytes);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                if last_told.elapsed() >= running::INTERVAL {
                    sequencer.pass_on(Message::Running(self.control.running().titles()));
                    last_told = Instant::now();
                }
            }
            builders.stop_compiling();
            sequencer.finish();
            Ok(())
        });
        builders.finish();
        result
    }

    /// Forgets the failures so far, so that the tests can be run once more.
    pub fn start_over(&self) {
        self.control.forget_failures();
    }

    /// Ends every worker, and runs the group and global teardowns. Returns the total number of lost workers.
    pub fn finish(&self, deliver: &mut dyn FnMut(Message)) -> usize {
        let mut idle = self.pool.take_all_idle();
        let mut executor = self.executor();
        let own_worker = idle.pop_if(|_| self.is_in_process());
        for worker in idle {
            executor.put_worker(worker);
            executor.retire();
        }
        self.context.rules.groups.tear_down(&executor.outbox);
        if let Some(worker) = own_worker {
            executor.put_worker(worker);
        }
        if let Some(drainer) = self.drainer.take() {
            drainer.hand_over(&mut executor);
        }
        if self.owes_teardown.take() {
            let _active = self.context.libraries[0].activity.begin();
            global::tear_down(&mut executor);
        }
        executor.retire();
        let mut leftovers = self.reaper.leftovers();
        leftovers.retain(|process| !self.context.rules.groups.have_started(process));
        if !leftovers.is_empty() {
            let names = leftovers.join(", ");
            executor
                .outbox
                .send(Message::Warning(format!("tests left these processes running, so they were killed: {names}")));
        }
        self.deliver_waiting(deliver);
        self.control.lost_workers()
    }

    /// Delivers the queued messages from outside any job, such as those of loading and the global set-up.
    pub fn deliver_waiting(&self, deliver: &mut dyn FnMut(Message)) {
        for Envelope { message, bytes, .. } in self.mail.1.try_iter() {
            if let Some(message) = message {
                deliver(message);
            }
            self.control.remove_backlog(bytes);
        }
    }
}

/// The teardowns must run even when the run ends in an error.
impl Drop for Session<'_> {
    fn drop(&mut self) {
        if self.owes_teardown.get() || self.context.rules.groups.owe_teardown() {
            self.finish(&mut |_| {});
        }
    }
}

fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(format_args!("cannot start a thread: {error}"))
}
