//! Runs the job sets on executors. One executor lasts the whole run, and more join it for each set whose jobs overlap.

use std::collections::HashSet;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rspec_engine::Cause;

use super::context::Context;
use super::executor;
use super::job_queue::JobQueue;
use super::jobs::{Job, JobSet, Jobs};
use crate::backend::{Control, Envelope, Outbox};
use crate::doctests::Builders;
use crate::specs::Executor;

pub struct Scheduler<'a> {
    pub context: &'a Context,
    pub builders: &'a Builders<'a>,
    pub control: Arc<Control>,
    pub sender: Sender<Envelope>,
    /// Why no test may run.
    pub halted: Option<Cause>,
    /// The highest number of a job that has begun.
    pub last_job: AtomicUsize,
}

struct StartedTargets<'a> {
    files: Mutex<HashSet<&'a Path>>,
    /// The failures during loading, which do not trigger `--fail-fast`.
    failures_before: u64,
}

impl<'a> Scheduler<'a> {
    pub fn run(self, jobs: &Jobs<'_>) {
        let mut first = self.executor();
        let rules = &self.context.rules;
        let started = StartedTargets { files: Mutex::default(), failures_before: self.control.failures() };
        for JobSet { executors, jobs } in jobs.job_sets() {
            let jobs = Mutex::new(JobQueue::new(jobs));
            let next_job = || {
                let mut jobs = jobs.lock().unwrap_or_else(PoisonError::into_inner);
                let group_of = |job: &Job<'_>| rules.group(*job.tests.first()?);
                jobs.next(group_of, |group| rules.groups.states[group].is_full())
                    .inspect(|job| _ = self.last_job.fetch_max(job.number, Relaxed))
            };
            let work = |specs: &mut Executor<'_>| {
                while let Some(job) = next_job() {
                    specs.outbox.begin_job(job.number);
                    let halted: Option<Cause> = self.halted.or_else(|| self.fail_fast(&job, &started));
                    executor::run(&job, self.context, specs, self.builders, halted);
                    specs.outbox.end_job();
                }
            };
            thread::scope(|scope| {
                for _ in 1..executors {
                    // If the thread cannot start, the other executors do its share.
                    let _ = thread::Builder::new().spawn_scoped(scope, || {
                        let mut executor = self.executor();
                        work(&mut executor);
                        self.dismiss(executor);
                    });
                }
                work(&mut first);
            });
        }
        self.dismiss(first);
    }

    /// Under `--fail-fast`, a target that has started runs to its end, and no other starts after a failure.
    fn fail_fast(&self, job: &Job<'_>, started: &StartedTargets<'a>) -> Option<Cause> {
        if !self.context.settings.fail_fast {
            return None;
        }
        // A test binary's specs and its `#[test]`s are two units with the same file.
        let file: &Path = &self.context.unit(*job.tests.first()?).identity.file;
        let mut files = started.files.lock().unwrap_or_else(PoisonError::into_inner);
        if self.control.failures() == started.failures_before {
            files.insert(file);
        }
        (!files.contains(file)).then_some(Cause::FailFast)
    }

    fn executor(&self) -> Executor<'a> {
        self.context.workers.executor(&self.context.tree, Outbox::new(self.control.clone(), self.sender.clone()))
    }

    fn dismiss(&self, mut executor: Executor<'_>) {
        // Report the output and failures of the worker's exit after every job so far.
        executor.outbox.begin_job(self.last_job.load(Relaxed) + 1);
        executor.dismiss();
    }
}
