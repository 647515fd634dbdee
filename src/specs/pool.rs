//! Where executors get their workers.

use std::ffi::OsString;
use std::io;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use rspec_engine::event::{Failure, FailureKind};

use super::in_process::InProcess;
use super::process::ProcessTransport;
use super::transport::Transport;
use super::unit::WorkerLaunch;
use super::worker::Worker;
use crate::backend::{Hosting, Settings, Variables};

pub struct WorkerPool {
    settings: Settings,
    /// The environment variables that the global set-up exported.
    exported: Variables,
    /// Workers that have loaded libraries, kept so that those need not be loaded twice.
    idle: Mutex<Vec<Worker>>,
}

impl WorkerPool {
    pub fn new(settings: Settings) -> WorkerPool {
        WorkerPool { settings, exported: Vec::new(), idle: Mutex::default() }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps `worker` for the next executor that can use it.
    pub fn put_back(&self, worker: Option<Worker>) {
        self.idle().extend(worker);
    }

    pub fn take_all_idle(&self) -> Vec<Worker> {
        std::mem::take(&mut self.idle())
    }

    /// Every worker from now on gets these variables. The idle ones were started without them, and are dropped.
    pub fn export(&mut self, variables: Variables) {
        self.exported = variables;
        self.idle().clear();
    }

    pub fn exported(&self) -> &[(OsString, OsString)] {
        &self.exported
    }

    /// Whether `worker` can run a library that has this launch.
    pub fn suits(&self, worker: &Worker, launch: &Arc<WorkerLaunch>) -> bool {
        self.settings.hosting == Hosting::InProcess || worker.launch == *launch
    }

    pub fn take_idle(&self, launch: &Arc<WorkerLaunch>) -> Option<Worker> {
        let mut idle = self.idle();
        let position = idle.iter().position(|worker| self.suits(worker, launch))?;
        Some(idle.swap_remove(position))
    }

    pub fn take(&self, launch: &Arc<WorkerLaunch>) -> Result<Worker, Box<Failure>> {
        let cannot_start = |error: io::Error| {
            let through =
                launch.launch.runner.first().map(|runner| format!(" through cargo's runner {}", runner.display()));
            let message = format!("cannot start a worker process{}: {error}", through.unwrap_or_default());
            Box::new(Failure::new(FailureKind::Error, message))
        };
        self.take_idle(launch).map_or_else(|| start(launch, &self.exported, &self.settings).map_err(cannot_start), Ok)
    }

    pub fn spares(&self, launch: &Arc<WorkerLaunch>) -> SpareWorkers {
        let (sender, workers) = mpsc::sync_channel(0);
        let own_launch = launch.clone();
        let exported = self.exported.clone();
        let settings = self.settings;
        let supply = move || while sender.send(start(&own_launch, &exported, &settings)).is_ok() {};
        let thread = thread::Builder::new().spawn(supply).ok();
        SpareWorkers { launch: launch.clone(), running: thread.map(|thread| (workers, thread)) }
    }
}

fn start(launch: &Arc<WorkerLaunch>, exported: &Variables, settings: &Settings) -> io::Result<Worker> {
    let transport: Box<dyn Transport> = match settings.hosting {
        Hosting::InProcess => Box::new(InProcess::start(&launch.launch, settings)?),
        Hosting::Shared | Hosting::Isolated => Box::new(ProcessTransport::start(launch, exported, settings)?),
    };
    Ok(Worker::new(launch.clone(), transport))
}

/// Starts the next worker while the current one runs, for an executor that uses many workers.
///
/// A spare worker has loaded nothing, so no spec code runs in it early.
pub struct SpareWorkers {
    pub launch: Arc<WorkerLaunch>,
    running: Option<(Receiver<io::Result<Worker>>, JoinHandle<()>)>,
}

impl SpareWorkers {
    /// `None` if a worker could not be started. The caller then starts one itself, and so gets the error.
    pub fn take(&self) -> Option<Worker> {
        self.running.as_ref()?.0.recv().ok()?.ok()
    }
}

impl Drop for SpareWorkers {
    fn drop(&mut self) {
        if let Some((workers, thread)) = self.running.take() {
            drop(workers);
            let _ = thread.join();
        }
    }
}
