//! Starts the next worker while the current one runs, for a lane that goes through many.
//!
//! A worker from here has loaded nothing, so no spec's code ever runs beside another's.

use std::ffi::OsString;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};

use super::Options;
use super::worker::Worker;
use crate::library::Launch;

pub struct Nursery {
    pub launch: Arc<Launch>,
    running: Option<(Receiver<io::Result<Worker>>, JoinHandle<()>)>,
}

impl Nursery {
    pub fn start(launch: &Arc<Launch>, exported: &[(OsString, OsString)], options: Options) -> Nursery {
        let (sender, workers) = mpsc::sync_channel(0);
        let (own_launch, exported) = (launch.clone(), exported.to_vec());
        let breed = move || while sender.send(Worker::spawn(&own_launch, &exported, &options)).is_ok() {};
        Nursery {
            launch: launch.clone(),
            running: thread::Builder::new().spawn(breed).ok().map(|thread| (workers, thread)),
        }
    }

    /// `None` if it cannot start one. The caller then tries for itself, and so learns why.
    pub fn take(&self) -> Option<Worker> {
        self.running.as_ref()?.0.recv().ok()?.ok()
    }
}

impl Drop for Nursery {
    fn drop(&mut self) {
        if let Some((workers, thread)) = self.running.take() {
            drop(workers);
            let _ = thread.join();
        }
    }
}
