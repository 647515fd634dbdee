//! A set of loaded units, from the first load to the global teardown.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Instant;

use log::debug;
use rspec_engine::event::{Failure, FailureKind, Id};
use rspec_engine::{Cause, Kind, Library, NodeId, Role, Tree};

use super::cfg_test::needs_test_binary;
use super::context::Context;
use super::jobs::{Costs, Jobs};
use super::listed::{self, Nodes};
use super::order::Sequencer;
use super::process_rules::ProcessRules;
use super::scheduler::Scheduler;
use crate::backend::{CompiledPath, Control, Envelope, Hosting, Message, Outbox, Settings, running, unit_event};
use crate::os::process;
use crate::os::worker::Reaper;
use crate::plan::{Tests, Unit, WithCfgTest};
use crate::specs::{Loaded, NotLoaded, Workers};
use crate::support::error::{Error, Result, counted};
use crate::support::paths;
use crate::support::test_settings::SettingsByTest;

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
    fn add(&mut self, mut unit: Unit) {
        let number = self.context.units.len() as u32;
        let Loaded { tree, output, worker } = match unit.with_cfg_test.take() {
            Some(binary) => self.load_either(&mut unit, binary),
            None => self.load_unit(&unit),
        };
        if tree.is_err() && unit.identity.role == Role::Support {
            self.halted = Some(Cause::Library);
        }
        let (library, failure): (Library, Option<Box<Failure>>) = match tree {
            Ok(library) => (library, None),
            Err(NotLoaded::Failed(failure)) => (unit.identity.empty_tree(), Some(failure)),
            Err(NotLoaded::Interrupted) => (unit.identity.empty_tree(), None),
        };
        self.context.tree.libraries.push(library);
        self.context.units.push(unit);
        self.outbox().send_events(unit_event(self.tree(), number, "loading", failure, output));
        worker.into_iter().for_each(|worker| self.context.workers.keep(worker, self.tree(), self.outbox()));
    }

    fn load_unit(&mut self, unit: &Unit) -> Loaded {
        let outbox: Outbox = self.outbox();
        let Context { tree, workers, test_numbers, .. } = &mut self.context;
        let list = match &unit.tests {
            Tests::Specs(specs) => return workers.load(&unit.identity, specs, tree, &outbox),
            Tests::Libtest(binary) => &binary.list,
            Tests::Doctests(doctests) => &doctests.list,
        };
        let Nodes { declarations, numbers } = Nodes::of(unit, list);
        test_numbers.insert(tree.libraries.len() as u32, numbers);
        let (built, output) = match list.problem.clone() {
            Some(_) if outbox.control().is_interrupted() => {
                return Loaded { tree: Err(NotLoaded::Interrupted), output: String::new(), worker: None };
            }
            Some(problem) => (Err(problem.message), problem.output),
            None => {
                (unit.identity.tree(|to| declarations.into_iter().try_for_each(|node| to.add(node))), String::new())
            }
        };
        let tree = built.map_err(|message| NotLoaded::Failed(Failure::new(FailureKind::Error, message).into()));
        Loaded { tree, output, worker: None }
    }

    /// Loads a spec library. If its test binary declares more, or the two cannot be compared, `unit` becomes that.
    fn load_either(&mut self, unit: &mut Unit, binary: WithCfgTest) -> Loaded {
        let root: String = paths::shown(unit.target.root());
        let binary: Unit = match binary {
            WithCfgTest::Worker(binary) => *binary,
            WithCfgTest::NoWorker(listed) => {
                let loaded: Loaded = self.load_unit(unit);
                let count = |library: &Library| library.nodes().iter().filter(|node| node.kind == Kind::Test).count();
                self.warnings.extend(loaded.tree.as_ref().ok().and_then(|library| match listed {
                    Ok(all) => Some(all.checked_sub(count(library)).filter(|&more| more > 0)?).map(|more| {
                        format!(
                            "left out {} that {root} has only under #[cfg(test)]; upgrade its rspec-dsl, or run \
                             `cargo rspec-run`",
                            counted(more, "spec")
                        )
                    }),
                    Err(cause) => Some(format!(
                        "left out any spec that {root} has only under #[cfg(test)], since its test binary cannot list \
                         them: {cause}"
                    )),
                }));
                return loaded;
            }
        };
        let in_binary: Option<Library> =
            binary.specs().and_then(|specs| self.context.workers.peek(&binary.identity, specs, self.tree()));
        let loaded: Loaded = self.load_unit(unit);
        if !needs_test_binary(loaded.tree.as_ref().ok(), in_binary.as_ref()) {
            return loaded;
        } else if self.context.settings.hosting == Hosting::InProcess {
            self.warnings.push(format!("--in-process left out the specs that {root} has only under #[cfg(test)]"));
            return loaded;
        } else if let Err(NotLoaded::Failed(failure)) = &loaded.tree {
            self.warnings
                .push(format!("{root} ran as a test binary, since its library fails to load: {}", failure.message));
        }
        debug!("fallback: {root} runs as a test binary, since its library may lack specs under #[cfg(test)]");
        drop(loaded);
        *unit = binary;
        self.load_unit(unit)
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

    /// Ends every worker, and runs the group and global teardowns. Returns the total number of lost workers.
    pub fn finish(&self, deliver: &mut dyn FnMut(Message)) -> usize {
        self.context.workers.finish(self.tree(), self.outbox(), |outbox| self.context.rules.groups.tear_down(outbox));
        let mut leftovers = self.reaper.leftovers();
        leftovers.retain(|process| !self.context.rules.groups.have_started(process));
        if !leftovers.is_empty() {
            let names = leftovers.join(", ");
            self.outbox()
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
impl Drop for Session {
    fn drop(&mut self) {
        if self.context.workers.owes_teardown() || self.context.rules.groups.owe_teardown() {
            self.finish(&mut |_| {});
        }
    }
}

fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(format_args!("cannot start a thread: {error}"))
}
