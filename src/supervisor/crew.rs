//! The lanes of a run. One goes through every wave, and others join it where jobs overlap.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rspec_engine::Cause;

use super::context::Context;
use super::control::Control;
use super::jobs::{Jobs, Wave};
use super::lane::Lane;
use super::outbox::{Envelope, Outbox};
use super::pool::WorkerPool;
use super::programs::Builders;
use super::settings::Hosting;

pub struct Crew<'a> {
    pub context: &'a Context<'a>,
    pub pool: &'a WorkerPool,
    pub builders: &'a Builders<'a>,
    pub control: Arc<Control>,
    pub sender: Sender<Envelope>,
    /// Why no test may run.
    pub halted: Option<Cause>,
    /// The highest number of a job that has begun.
    pub last_job: AtomicUsize,
}

impl<'a> Crew<'a> {
    pub fn run(self, jobs: &Jobs<'_>) {
        let mut first = self.lane();
        for Wave { lanes, jobs } in jobs.waves() {
            let jobs = Mutex::new(jobs);
            let next_job = || {
                let mut jobs = jobs.lock().unwrap_or_else(PoisonError::into_inner);
                jobs.next().inspect(|job| _ = self.last_job.fetch_max(job.number, Relaxed))
            };
            let work = |lane: &mut Lane<'_>| {
                while let Some(job) = next_job() {
                    lane.outbox.begin_job(job.number);
                    lane.run(&job, self.builders, self.halted);
                    lane.outbox.end_job();
                }
            };
            thread::scope(|scope| {
                for _ in 1..lanes {
                    // If there is no thread to be had, the other lanes do its share.
                    let _ = thread::Builder::new().spawn_scoped(scope, || {
                        let mut lane = self.lane();
                        work(&mut lane);
                        self.dismiss(lane);
                    });
                }
                work(&mut first);
            });
        }
        self.dismiss(first);
    }

    fn lane(&self) -> Lane<'a> {
        Lane::new(self.context, self.pool, Outbox::new(self.control.clone(), self.sender.clone()))
    }

    fn dismiss(&self, mut lane: Lane<'_>) {
        // What the exit has to tell comes after every job so far.
        lane.outbox.begin_job(self.last_job.load(Relaxed) + 1);
        match self.context.settings.hosting {
            Hosting::InProcess => self.pool.put_back(lane.take_worker()),
            Hosting::Shared | Hosting::Isolated => lane.retire(),
        }
    }
}
