//! The workers of one run, from the first load to the global teardown.

use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use rspec_engine::{Cause, Kind, Library, Tree};

use super::context::{Context, Known};
use super::executor::Executor;
use super::global::{self, OutputDrainer};
use super::load::{Loader, NotLoaded};
use super::pool::WorkerPool;
use super::symbols::Symbolizer;
use super::unit::SpecUnit;
use super::worker::Worker;
use crate::backend::{Hosting, Identity, Outbox, Settings};
use crate::support::observer::Active;

pub struct Workers {
    settings: Settings,
    units: HashMap<u32, Known>,
    symbolizer: Mutex<Symbolizer>,
    pool: WorkerPool,
    /// Set while the global teardown is still to run. A worker in a process of its own waits in the drainer.
    teardown: Mutex<Option<Option<OutputDrainer>>>,
}

/// What came of the first load of a unit.
pub struct Loaded {
    pub tree: Result<Library, NotLoaded>,
    /// What the unit printed.
    pub output: String,
    /// The worker, if it is of further use. Give it to [`Workers::keep`] once the unit is in the run's tree.
    pub worker: Option<Worker>,
}

impl Workers {
    pub fn new(settings: Settings) -> Workers {
        let (units, symbolizer, teardown) = Default::default();
        Workers { settings, units, symbolizer, pool: WorkerPool::new(settings), teardown }
    }

    fn context<'a>(&'a self, tree: &'a Tree) -> Context<'a> {
        Context { tree, settings: &self.settings, units: &self.units, symbolizer: &self.symbolizer }
    }

    fn is_in_process(&self) -> bool {
        self.settings.hosting == Hosting::InProcess
    }

    pub fn executor<'a>(&'a self, tree: &'a Tree, outbox: Outbox) -> Executor<'a> {
        Executor::new(self.context(tree), &self.pool, outbox)
    }

    /// The environment variables that the global set-up exported.
    pub fn exported(&self) -> &[(OsString, OsString)] {
        self.pool.exported()
    }

    /// Loads the unit that comes after those of `tree`.
    pub fn load(&mut self, identity: &Identity, unit: &SpecUnit, tree: &Tree, outbox: &Outbox) -> Loaded {
        let number = tree.libraries.len() as u32;
        self.units.insert(number, Known { identity: identity.clone(), unit: unit.clone(), hash: 0 });
        let _active: Active<'_> = identity.activity.begin();
        let mut worker: Option<Worker> = None;
        let mut loader = Loader::new(number, self.context(tree), outbox);
        let started: Result<Worker, NotLoaded> = match outbox.control().is_interrupted() {
            true => Err(NotLoaded::Interrupted),
            false => self.pool.take(&unit.worker).map_err(NotLoaded::Failed),
        };
        let loaded = started.and_then(|started| loader.first(worker.insert(started)));
        let output: String = loader.output;
        if let Ok((_, hash)) = loaded {
            self.units.entry(number).and_modify(|known| known.hash = hash);
        }
        let worker: Option<Worker> = worker.filter(|_| loaded.is_ok() || self.is_in_process());
        Loaded { tree: loaded.map(|(tree, _)| tree), output, worker }
    }

    /// The tree that [`Workers::load`] would give, from a process that ends at once and of which nothing is reported.
    pub fn peek(&self, identity: &Identity, unit: &SpecUnit, tree: &Tree) -> Option<Library> {
        let mut apart = Workers::new(Settings { hosting: Hosting::Shared, capture: true, ..self.settings });
        apart.pool.export(self.exported().to_vec());
        let outbox = Outbox::new(Arc::default(), mpsc::channel().0);
        let Loaded { tree: loaded, worker, .. } = apart.load(identity, unit, tree, &outbox);
        if let Some(mut worker) = worker {
            let _active: Active<'_> = identity.activity.begin();
            worker.exit(&apart.context(tree), &outbox);
        }
        loaded.ok()
    }

    /// Keeps a worker for the unit's first job, so that the unit need not be loaded twice.
    pub fn keep(&self, worker: Worker, tree: &Tree, outbox: Outbox) {
        // A target runner may be able to run only one program at a time, so leave no worker idle under it.
        if self.is_in_process() || worker.launch.launch.runner.is_empty() {
            return self.pool.put_back(Some(worker));
        }
        let mut executor = self.executor(tree, outbox);
        executor.put_worker(worker);
        executor.retire();
    }

    /// Runs the global set-up of the units in `tree`. Returns the cause if no test may run.
    pub fn set_up(&mut self, tree: &Tree, outbox: Outbox) -> std::io::Result<Option<Cause>> {
        let has_hooks =
            [Kind::GlobalSetup, Kind::GlobalTeardown].iter().any(|&kind| tree.root_hooks(kind).next().is_some());
        let Some(first) = self.units.get(&0).filter(|_| has_hooks || self.is_in_process()) else { return Ok(None) };
        let _active: Active<'_> = first.identity.activity.begin();
        let mut executor = self.executor(tree, outbox);
        let halted: Option<Cause> = global::set_up(&mut executor);
        let mut worker: Option<Worker> = executor.take_worker();
        drop(executor);
        self.teardown = Mutex::new(Some(None));
        if self.is_in_process() {
            self.pool.put_back(worker);
        } else {
            self.pool.export(worker.as_mut().map(Worker::take_exported).unwrap_or_default());
            self.teardown = Mutex::new(Some(worker.map(OutputDrainer::start).transpose()?));
        }
        Ok(halted)
    }

    pub fn owes_teardown(&self) -> bool {
        self.teardown.lock().unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Ends the workers that ran tests, calls `then`, and runs the global teardown.
    pub fn finish(&self, tree: &Tree, outbox: Outbox, then: impl FnOnce(&Outbox)) {
        let mut idle: Vec<Worker> = self.pool.take_all_idle();
        let mut executor = self.executor(tree, outbox);
        let own_worker: Option<Worker> = idle.pop_if(|_| self.is_in_process());
        for worker in idle {
            executor.put_worker(worker);
            executor.retire();
        }
        then(&executor.outbox);
        own_worker.into_iter().for_each(|worker| executor.put_worker(worker));
        let teardown = self.teardown.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(drainer) = teardown {
            drainer.into_iter().for_each(|drainer| drainer.hand_over(&mut executor));
            let _active: Active<'_> = self.units[&0].identity.activity.begin();
            global::tear_down(&mut executor);
        }
        executor.retire();
    }
}
