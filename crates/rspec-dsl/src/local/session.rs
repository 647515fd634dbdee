//! Loads declarations into a tree, and runs its tests.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use rspec_engine::event::{Failure, FailureKind};
use rspec_engine::select::{self, Focus, Order};
use rspec_engine::{
    Defaults, Event, EventBuilder, Kind, LibraryBuilder, NodeId, Plan, Policy, Role, Step, StepReport, Tree,
};
use rspec_worker::protocol::{self, Finished, Record, Setup};
use rspec_worker::{Link, Settings, Steps, Threading, Worker};

use crate::ffi;
use crate::runtime::{host, panics, registry};

/// The runtime's state is global to the process, so only one session may exist at a time.
static TURN: Mutex<()> = Mutex::new(());
/// The current session's nodes, as its worker sent them.
static NODES: Mutex<Vec<u8>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &'static Mutex<T>) -> MutexGuard<'static, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps only nodes and warnings. The other records tell a supervisor what happened before a crash.
struct LocalLink;

impl Link for LocalLink {
    fn record(&mut self, _: u32, record: Record) {
        match record {
            Record::Nodes(nodes) => lock(&NODES).extend_from_slice(&nodes),
            Record::Warning(_, message) => eprintln!("warning: {message}"),
            _ => {}
        }
    }
}

pub struct Session {
    pub tree: Tree,
    worker: Worker,
    scratch: PathBuf,
    _turn: MutexGuard<'static, ()>,
}

impl Session {
    /// `restores_surroundings` resets the working directory and the standard streams after each test. That is safe only
    /// in a process that runs nothing but specs.
    pub fn load(declarations: &mut dyn FnMut(), restores_surroundings: bool) -> Result<Session, Box<Failure>> {
        Session::start(declarations, restores_surroundings, true)
    }

    /// Loads without timeouts, since a debugger can pause a spec for any length of time.
    pub fn load_untimed(declarations: &mut dyn FnMut()) -> Result<Session, Box<Failure>> {
        Session::start(declarations, true, false)
    }

    fn start(
        declarations: &mut dyn FnMut(),
        restores_surroundings: bool,
        timeouts: bool,
    ) -> Result<Session, Box<Failure>> {
        assert!(!panics::is_catching(), "a Runner cannot be started from inside a spec");
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| {
            let is_first = host::install(rspec_worker::HOST, false);
            assert!(is_first, "a Runner cannot be started in a library that rspec-run loaded");
            panics::install_hook();
        });
        let turn = lock(&TURN);
        let scratch = rspec_worker::scratch_path();
        let setup = Setup { scratch: scratch.clone(), timeouts, ..Setup::default() };
        let settings = Settings { setup, restores_surroundings, thread_tracker: None };
        let worker = Worker::new(Box::new(LocalLink), settings, Threading::Caller);
        let mut session = Session { tree: Tree::default(), worker, scratch, _turn: turn };
        let loaded = session.worker.load(0, false, 0, &mut || {
            registry::load(declarations);
            Ok(ffi::local_entry)
        });
        if let Some(failure) = report(loaded).failure {
            return Err(failure);
        }
        session.build_tree(true)?;
        Ok(session)
    }

    /// Unless `keeps_skips` is set, removes the `skip` mark from every suite and from every test that has a body.
    pub fn build_tree(&mut self, keeps_skips: bool) -> Result<(), Box<Failure>> {
        let mut builder = LibraryBuilder::new("specs", "", Role::Specs, &|file| file.into());
        let mut index = 0;
        let added = protocol::declarations(&lock(&NODES), &mut |mut node| {
            if let (Some(marks), false) = (&mut node.marks, keeps_skips) {
                let has_body = registry::with_nodes(|nodes| nodes[index].body.is_some());
                marks.skip.take_if(|_| has_body || node.kind == Kind::Suite);
            }
            index += 1;
            builder.add(node)
        });
        let library = added.and_then(|()| builder.finish());
        self.tree.libraries = vec![library.map_err(|problem| Failure::new(FailureKind::Error, problem))?];
        Ok(())
    }

    pub fn all_tests(&self) -> Vec<NodeId> {
        select::in_order(&self.tree, Order::Declared(&|_| 0))
    }

    /// Applies the `only` marks. As in rspec-run, they are an error in CI.
    pub fn focus(&self) -> Result<Focus, Box<Failure>> {
        let focus = Focus::new(&self.tree, &|_| true);
        match focus.marked().first() {
            Some(&marked) if select::is_ci(std::env::var_os("CI").as_deref()) => {
                let mut failure = Failure::new(FailureKind::Error, "`only` is forbidden when CI is set; remove it");
                failure.location = Some(self.tree[marked].location.clone());
                Err(failure.into())
            }
            _ => Ok(focus),
        }
    }

    pub fn run(&mut self, tests: &[NodeId], defaults: Defaults, policy: Policy, on_event: &mut dyn FnMut(Event)) {
        let plan = Plan::new(&self.tree, tests, defaults, policy);
        self.worker.run(&mut ReportedRun {
            event_builder: EventBuilder::start(&self.tree, &plan, defaults, 0, None),
            on_event,
        });
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        registry::clear();
        *lock(&NODES) = Vec::new();
        let _ = std::fs::remove_dir_all(&self.scratch);
    }
}

struct ReportedRun<'a> {
    event_builder: EventBuilder<'a>,
    on_event: &'a mut dyn FnMut(Event),
}

impl Steps for ReportedRun<'_> {
    fn next_step(&mut self) -> Option<Step> {
        self.event_builder.events.drain(..).for_each(&mut *self.on_event);
        self.event_builder.step()
    }

    fn finished(&mut self, finished: Finished) {
        self.event_builder.advance(report(finished));
    }
}

fn report(finished: Finished) -> StepReport {
    StepReport {
        end: finished.end(),
        duration: Duration::from_micros(finished.micros),
        failure: Failure::combine(finished.failures.into_iter().map(Failure::from)).map(Box::new),
        reason: finished.reason,
        output: String::new(),
    }
}
