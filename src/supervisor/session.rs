//! A set of loaded units, from the first load to the global teardown.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use rspec_engine::event::Id;
use rspec_engine::{Cause, NodeId, Role, Tree};

use super::context::Context;
use super::jobs::{Costs, Jobs};
use super::order::Sequencer;
use super::process_rules::ProcessRules;
use super::scheduler::Scheduler;
use super::{listed, loading};
use crate::backend::{CompiledPath, Control, Envelope, Hosting, Message, Outbox, Settings, running};
use crate::os::process;
use crate::os::worker::Reaper;
use crate::plan::Unit;
use crate::specs::Workers;
use crate::support::error::{Error, Result, note};
use crate::support::test_settings::SettingsByTest;

/// How long the reports wait for the teardowns after an interrupt. CI systems kill a job about 10 s after their signal.
const TEARDOWN_BEFORE_REPORTS: Duration = Duration::from_secs(2);

pub struct Session {
    context: Context,
    control: Arc<Control>,
    /// The channel for messages from outside any job.
    mail: (Sender<Envelope>, Receiver<Envelope>),
    /// Why no test may run.
    halted: Option<Cause>,
    /// Warnings about specs that will not run.
    pub warnings: Vec<String>,
    /// Last, so that it is dropped after every worker.
    reaper: Reaper,
}

impl Session {
    /// Loads `units`, the `--require` ones first. Unless it is a dry run, the global set-up comes in between.
    pub fn load(units: Vec<Unit>, settings: Settings) -> Result<Session> {
        let doctest_crates: usize = units.iter().filter(|unit| unit.has_process_per_test()).count();
        let settings = Settings { doctest_crates, ..settings };
        if settings.hosting != Hosting::InProcess {
            process::own_path().map_err(|cause| {
                Error::new(format_args!(
                    "cannot find rspec-run's own executable to start a worker: {cause}; run it by its full path"
                ))
            })?;
        }
        let (support, others): (Vec<Unit>, Vec<Unit>) =
            units.into_iter().partition(|unit| unit.identity.role == Role::Support);
        let mut session = Session {
            context: Context {
                units: Vec::new(),
                settings,
                tree: Tree::default(),
                rules: ProcessRules::new(SettingsByTest::default(), &settings),
                workers: Workers::new(settings),
                test_numbers: HashMap::new(),
            },
            control: Arc::new(Control::new(settings.policy.max_failures)),
            mail: mpsc::channel(),
            halted: None,
            warnings: Vec::new(),
            // With `--in-process` a spec's own children look like orphans, so orphans could not be reaped in time.
            reaper: Reaper::start(settings.hosting != Hosting::InProcess),
        };
        support.into_iter().for_each(|unit| session.add(unit));
        if session.halted.is_none() && !settings.policy.dry_run {
            let outbox: Outbox = session.outbox();
            session.halted =
                session.context.workers.set_up(&session.context.tree, outbox).map_err(cannot_start_thread)?;
        }
        others.into_iter().for_each(|unit| session.add(unit));
        let Context { tree, units, .. } = &session.context;
        if units.iter().any(|unit| unit.identity.compiled_path.is_some()) {
            let path = |node: NodeId| Some((tree[node].id, session.context.unit(node).identity.compiled_path.clone()?));
            let _ = session
                .control
                .compiled_paths
                .set(tree.nodes().filter_map(path).collect::<HashMap<Id, CompiledPath>>());
        }
        Ok(session)
    }

    pub fn tree(&self) -> &Tree {
        &self.context.tree
    }

    /// One for each library of the tree.
    pub fn units(&self) -> &[Unit] {
        &self.context.units
    }

    /// Has `apply` work out each test's settings, some of which it writes to the tree.
    pub fn apply_rules(&mut self, apply: impl FnOnce(&mut Tree, &[Unit]) -> SettingsByTest) {
        let Context { units, settings, tree, rules, workers, .. } = &mut self.context;
        *rules = ProcessRules::new(apply(tree, units), settings);
        rules.note_members(units);
        rules.groups.exported = workers.exported().to_vec();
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

    fn outbox(&self) -> Outbox {
        Outbox::new(self.control.clone(), self.mail.0.clone())
    }

    /// Loads the next unit into the tree.
    fn add(&mut self, unit: Unit) {
        let (is_required, outbox) = (unit.identity.role == Role::Support, self.outbox());
        if !loading::add(unit, &mut self.context, outbox, &mut self.warnings) && is_required {
            self.halted = Some(Cause::Library);
        }
    }

    /// Runs `tests`, `rounds` times over, and passes every message to `deliver`, in order, on this thread.
    pub fn run(&self, tests: &[NodeId], rounds: u32, costs: Costs<'_>, deliver: &mut dyn FnMut(Message)) -> Result<()> {
        self.deliver_waiting(deliver);
        let jobs = Jobs::new(&self.context, tests, rounds, costs);
        let (sender, receiver) = mpsc::channel();
        let context = &self.context;
        let control = self.control.clone();
        let halted = self.halted;
        let builders = listed::doctest_builders(context, tests);
        let scheduler =
            Scheduler { context, builders: &builders, control, sender, halted, last_job: AtomicUsize::new(0) };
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

    /// Ends every worker, and runs the group and global teardowns.
    pub fn finish(&self, deliver: &mut dyn FnMut(Message)) {
        tear_down(&self.context, &self.reaper, [self.outbox(), self.outbox()]);
        self.deliver_waiting(deliver);
    }

    /// Like [`Session::finish`], and then calls `report` with the number of lost workers. After an interrupt, a slow
    /// teardown does not delay that call, and its further messages go to `late`.
    pub fn finish_and_report<R, T>(
        &self,
        mut reporter: R,
        deliver: fn(&mut R, Message),
        report: impl FnOnce(R, usize) -> T,
        late: &mut dyn FnMut(Message),
    ) -> T {
        let (context, reaper, outbox) = (&self.context, &self.reaper, [self.outbox(), self.outbox()]);
        let (running, ended) = mpsc::channel::<()>();
        let is_running = || ended.recv_timeout(running::INTERVAL) == Err(RecvTimeoutError::Timeout);
        thread::scope(|scope| {
            let started = thread::Builder::new().spawn_scoped(scope, move || {
                let _running: Sender<()> = running;
                tear_down(context, reaper, outbox);
            });
            if let Err(error) = started {
                log::debug!("fallback: the reports wait for the teardowns, since no thread can start: {error}");
                tear_down(context, reaper, [self.outbox(), self.outbox()]);
            }
            let mut uninterrupted_at = Instant::now();
            while uninterrupted_at.elapsed() < TEARDOWN_BEFORE_REPORTS && is_running() {
                self.deliver_waiting(&mut |message| deliver(&mut reporter, message));
                uninterrupted_at = if self.control.is_interrupted() { uninterrupted_at } else { Instant::now() };
            }
            let is_done: bool = ended.try_recv() == Err(TryRecvError::Disconnected);
            self.deliver_waiting(&mut |message| deliver(&mut reporter, message));
            let reported: T = report(reporter, self.control.lost_workers());
            if !is_done {
                note("the reports are complete, and the teardown may go on until 20 s after the signal");
                while is_running() {
                    self.deliver_waiting(late);
                }
                self.deliver_waiting(late);
            }
            reported
        })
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
impl Drop for Session {
    fn drop(&mut self) {
        if self.context.workers.owes_teardown() || self.context.rules.groups.owe_teardown() {
            self.finish(&mut |_| {});
        }
    }
}

fn tear_down(context: &Context, reaper: &Reaper, [for_workers, outbox]: [Outbox; 2]) {
    context.workers.finish(&context.tree, for_workers, |outbox| context.rules.groups.tear_down(outbox));
    let mut leftovers: Vec<String> = reaper.leftovers();
    leftovers.retain(|process| !context.rules.groups.have_started(process));
    if !leftovers.is_empty() {
        let names: String = leftovers.join(", ");
        outbox.send(Message::Warning(format!("tests left these processes running, so they were killed: {names}")));
    }
}

fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(format_args!("cannot start a thread: {error}"))
}
