//! A set of loaded libraries, from the first load to the global teardown.

use std::cell::{Cell, RefCell};
use std::ffi::OsString;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rspec_engine::event::Failure;
use rspec_engine::split::{self, Grain};
use rspec_engine::{Cause, Kind, NodeId, Role, Tree};

use super::Options;
use super::control::{Control, Letter, Outbox, Post};
use super::global::Keeper;
use super::lane::{Lane, cannot_start};
use super::load::{Loaded, Loader, library_event};
use super::order::Sequencer;
use super::worker::Worker;
use crate::error::{Error, Result};
use crate::library::{Launch, SpecLibrary};
use crate::os::process::Reaper;

/// Tests that one worker runs in one go, if it survives.
pub struct Job<'a> {
    pub tests: &'a [NodeId],
    /// Whether the next job must have a new worker.
    pub ends_worker: bool,
}

/// What every lane reads.
pub struct Shared<'a> {
    pub libraries: &'a [SpecLibrary],
    pub options: Options,
    pub tree: Tree,
    /// Of each library's declarations, to tell whether a reload gave the same.
    pub hashes: Vec<u64>,
    pub exported: Vec<(OsString, OsString)>,
    /// The workers that did the first load, kept so that their libraries need not be loaded twice.
    idle: Mutex<Vec<Worker>>,
}

impl Shared<'_> {
    pub fn loader<'a>(&'a self, index: u32, control: &'a Control) -> Loader<'a> {
        Loader { index, library: &self.libraries[index as usize], options: &self.options, control }
    }

    pub fn idle_worker(&self, launch: &Arc<Launch>) -> Option<Worker> {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let position = idle.iter().position(|worker| self.options.in_process || worker.launch == *launch)?;
        Some(idle.swap_remove(position))
    }

    pub fn take_worker(&self, launch: &Arc<Launch>) -> std::result::Result<Worker, Box<Failure>> {
        let spawn = || Worker::spawn(launch, &self.exported, &self.options).map_err(cannot_start);
        self.idle_worker(launch).map_or_else(spawn, Ok)
    }

    fn keep(&self, worker: Option<Worker>) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).extend(worker);
    }
}

pub struct Session<'a> {
    shared: Shared<'a>,
    control: Arc<Control>,
    mail: (Sender<Letter>, Receiver<Letter>),
    keeper: RefCell<Option<Keeper>>,
    owes_teardown: Cell<bool>,
    /// Why no test may run.
    halted: Option<Cause>,
    /// Last, so that it is dropped after every worker.
    _reaper: Reaper,
}

impl<'a> Session<'a> {
    /// Loads `libraries`, the `--require` ones first. Unless it is a dry run, the global set-up comes in between.
    pub fn load(libraries: &'a [SpecLibrary], options: Options) -> Result<Session<'a>> {
        let shared = Shared {
            libraries,
            options,
            tree: Tree::default(),
            hashes: Vec::new(),
            exported: Vec::new(),
            idle: Mutex::default(),
        };
        let control = Arc::new(Control { max_failures: options.policy.max_failures, ..Control::default() });
        let mut session = Session {
            shared,
            control,
            mail: mpsc::channel(),
            keeper: RefCell::default(),
            owes_teardown: Cell::default(),
            halted: None,
            _reaper: Reaper::start(),
        };
        let support = libraries.iter().take_while(|library| library.role == Role::Support).count();
        (0..support).for_each(|index| session.load_library(index as u32));
        if session.halted.is_none() && !options.policy.dry_run {
            session.set_up()?;
        }
        (support..libraries.len()).for_each(|index| session.load_library(index as u32));
        Ok(session)
    }

    pub fn tree(&self) -> &Tree {
        &self.shared.tree
    }

    /// How many failures there have been, in loading too.
    pub fn failures(&self) -> u64 {
        self.control.failures.load(Relaxed)
    }

    fn outbox(&self) -> Outbox {
        Outbox { control: self.control.clone(), sender: self.mail.0.clone(), job: 0 }
    }

    fn lane(&self) -> Lane<'_> {
        Lane::new(&self.shared, self.outbox())
    }

    fn load_library(&mut self, index: u32) {
        let loader = self.shared.loader(index, &self.control);
        let mut lane = self.lane();
        let ready = match self.control.halted() {
            Some(Cause::Interrupt) => Err(Loaded::Interrupted),
            _ => self.shared.take_worker(&loader.library.launch).map_err(Loaded::Failed),
        };
        let (loaded, output) = match ready {
            Ok(worker) => loader.first(lane.worker.insert(worker)),
            Err(loaded) => (loaded, String::new()),
        };
        let (library, hash, failure) = match loaded {
            Loaded::Done((library, hash)) => (library, Some(hash), None),
            Loaded::Failed(failure) => (loader.empty(), None, Some(failure)),
            Loaded::Interrupted => (loader.empty(), None, None),
        };
        lane.outbox.post(Post::Events(library_event(&library, "loading", failure, output).into_iter().collect()));
        self.shared.keep(lane.worker.take().filter(|_| hash.is_some() || self.shared.options.in_process));
        drop(lane);
        if hash.is_none() && library.role == Role::Support {
            self.halted = Some(Cause::Library);
        }
        self.shared.tree.libraries.push(library);
        self.shared.hashes.push(hash.unwrap_or(0));
    }

    fn set_up(&mut self) -> Result<()> {
        let tree = &self.shared.tree;
        let mut hooks = tree.root_hooks(Kind::GlobalSetup).chain(tree.root_hooks(Kind::GlobalTeardown));
        let shares_worker = self.shared.options.in_process && !tree.libraries.is_empty();
        self.owes_teardown.set(hooks.next().is_some() || shares_worker);
        drop(hooks);
        if !self.owes_teardown.get() {
            return Ok(());
        }
        let mut exported = Vec::new();
        let mut lane = self.lane();
        let (halted, worker) = (lane.set_up(&mut exported), lane.worker.take());
        drop(lane);
        (self.halted, self.shared.exported) = (halted, exported);
        if self.shared.options.in_process {
            self.shared.keep(worker);
            return Ok(());
        }
        // Any other worker was started before there was anything to export.
        self.shared.idle = Mutex::default();
        self.keeper.replace(worker.map(Keeper::start).transpose().map_err(cannot_start_thread)?);
        Ok(())
    }

    /// Cuts `tests` into jobs, `rounds` times over.
    pub fn jobs<'t>(&self, tests: &'t [NodeId], rounds: u32) -> impl Iterator<Item = Job<'t>> + Send + use<'t> {
        let Shared { tree, options, libraries, .. } = &self.shared;
        let grain = if options.isolate {
            Grain::Test
        } else if options.lanes > 1 {
            Grain::Suite
        } else {
            Grain::Library
        };
        let mut parts = split::parts(tree, tests, grain);
        // The hooks of `--require` wrap all the libraries that can share a process.
        if grain == Grain::Library && tree.tops(Role::Support).next().is_some() {
            let launch = |position: usize| &libraries[tests[position].library as usize].launch;
            let groups = parts.chunk_by(|one, other| launch(one.start) == launch(other.start));
            parts = groups.map(|group| group[0].start..group[group.len() - 1].end).collect();
        }
        let (isolate, parallel) = (options.isolate, options.lanes > 1);
        (0..rounds).flat_map(move |_| parts.clone()).map(move |part| {
            let ends_round = part.end == tests.len() || (rounds > 1 && parallel);
            Job { tests: &tests[part], ends_worker: isolate || ends_round }
        })
    }

    /// Runs `jobs`, and delivers all that there is to tell, in order, on this thread.
    pub fn run<'t>(&self, jobs: impl Iterator<Item = Job<'t>> + Send, deliver: &mut dyn FnMut(Post)) -> Result<()> {
        self.deliver_waiting(deliver);
        let (shared, halted) = (&self.shared, self.halted);
        let jobs = Mutex::new(jobs.enumerate());
        let next_job = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
        let last_job = AtomicUsize::new(0);
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            for _ in 0..shared.options.lanes {
                let outbox = Outbox { control: self.control.clone(), sender: sender.clone(), job: 0 };
                let work = || {
                    let mut lane = Lane::new(shared, outbox);
                    while let Some((number, job)) = next_job() {
                        lane.outbox.job = number;
                        last_job.fetch_max(number, Relaxed);
                        lane.run(&job, halted);
                        lane.outbox.end_job();
                    }
                    // What the exit has to tell comes after every job.
                    lane.outbox.job = last_job.load(Relaxed) + 1;
                    if shared.options.in_process { shared.keep(lane.worker.take()) } else { lane.retire() }
                };
                thread::Builder::new().spawn_scoped(scope, work).map_err(cannot_start_thread)?;
            }
            drop(sender);
            let mut sequencer = Sequencer::new(shared.options.isolate, deliver);
            for Letter { job, post, weight } in receiver {
                sequencer.take(job, post);
                self.control.backlog.fetch_sub(weight, Relaxed);
            }
            sequencer.finish();
            Ok(())
        })
    }

    /// Forgets the failures so far, so that the tests can be run once more.
    pub fn start_over(&self) {
        self.control.failures.store(0, Relaxed);
    }

    /// Ends every worker and runs the global teardown. Returns how many workers were lost in all.
    pub fn finish(&self, deliver: &mut dyn FnMut(Post)) -> usize {
        let (keeper, owes_teardown) = (self.keeper.take(), self.owes_teardown.take());
        let mut idle = std::mem::take(&mut *self.shared.idle.lock().unwrap_or_else(PoisonError::into_inner));
        let mut lane = self.lane();
        let own_worker = idle.pop_if(|_| self.shared.options.in_process);
        for worker in idle {
            lane.worker = Some(worker);
            lane.retire();
        }
        lane.worker = own_worker;
        keeper.into_iter().for_each(|keeper| lane.resume(keeper));
        if owes_teardown {
            lane.tear_down();
        }
        lane.retire();
        self.deliver_waiting(deliver);
        self.control.lost_workers.load(Relaxed)
    }

    /// Delivers what loading and the global set-up had to tell.
    pub fn deliver_waiting(&self, deliver: &mut dyn FnMut(Post)) {
        for Letter { post, weight, .. } in self.mail.1.try_iter() {
            post.into_iter().for_each(&mut *deliver);
            self.control.backlog.fetch_sub(weight, Relaxed);
        }
    }
}

/// The global teardown is owed even when the run ends in an error.
impl Drop for Session<'_> {
    fn drop(&mut self) {
        if self.owes_teardown.get() {
            self.finish(&mut |_| {});
        }
    }
}

fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(format_args!("cannot start a thread: {error}"))
}
