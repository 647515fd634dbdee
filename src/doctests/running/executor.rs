//! Compiles and runs the doctests of one job on several threads, and reruns a doctest that fails in a shared binary.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use rspec_engine::event::FailureKind;

use super::confirming::{self, Finding};
use super::process::{self, Run};
use super::queue::{Queue, Task};
use crate::backend::{Outcome, Showing, Verdict};
use crate::doctests::builder::{Builder, Step};
use crate::os::interrupts;

const NAP: Duration = Duration::from_millis(16);
/// A doctest that prints faster than the reporters write blocks once this many of its chunks are queued.
const MAX_UNREAD: usize = 64;

/// The settings that all doctests of a job share.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub builder: &'a Builder<'a>,
    pub threads: usize,
    pub limit: Option<Duration>,
    pub grace_period: Duration,
    pub showing: Showing,
    pub exported: &'a [(OsString, OsString)],
    /// The executor sets it when the run is stopped.
    pub is_cancelled: &'a AtomicBool,
}

pub enum DoctestUpdate {
    Started(usize),
    /// Under `--no-capture`.
    Printed(Vec<u8>),
    Ended(usize, Outcome),
    Warning(String),
}

/// What a task's thread sends.
enum Report {
    Built {
        first: usize,
        steps: Vec<Step>,
    },
    Printed(Vec<u8>),
    /// `outcome` is `None` if the run was cancelled.
    Ran {
        test: usize,
        was_shared: bool,
        outcome: Option<Outcome>,
    },
}

pub struct DoctestExecutor<'scope, 'a> {
    scope: &'scope Scope<'scope, 'a>,
    setup: Setup<'a>,
    queue: Queue,
    since: Instant,
    sender: SyncSender<Report>,
    receiver: Receiver<Report>,
    /// The last step of each doctest, which a retry repeats.
    last_steps: HashMap<usize, Step>,
    /// The failures that are waiting for a rerun to confirm them, each with the step that gave it.
    unconfirmed: HashMap<usize, (Outcome, Step)>,
    /// The doctests that only rustdoc can decide.
    for_rustdoc: HashSet<usize>,
    /// The part of `for_rustdoc` that has not been handed out yet.
    unsent: BTreeSet<usize>,
    news: Vec<DoctestUpdate>,
}

impl<'scope, 'a> DoctestExecutor<'scope, 'a> {
    pub fn new(scope: &'scope Scope<'scope, 'a>, setup: Setup<'a>) -> DoctestExecutor<'scope, 'a> {
        let (sender, receiver) = mpsc::sync_channel(MAX_UNREAD + setup.threads);
        DoctestExecutor {
            scope,
            setup,
            queue: Queue::new(setup.threads),
            since: Instant::now(),
            sender,
            receiver,
            last_steps: HashMap::new(),
            unconfirmed: HashMap::new(),
            for_rustdoc: HashSet::new(),
            unsent: BTreeSet::new(),
            news: Vec::new(),
        }
    }

    pub fn leaves_to_rustdoc(&self, test: usize) -> bool {
        self.for_rustdoc.contains(&test)
    }

    /// Queues `tests`: either all of the job's doctests, or a single one to retry.
    pub fn request(&mut self, tests: &[usize]) {
        match self.last_steps.get(&tests[0]).cloned() {
            Some(step) => self.take(step),
            None => self.setup.builder.first_steps(tests).into_iter().for_each(|step| self.take(step)),
        }
    }

    fn take(&mut self, step: Step) {
        match step.clone() {
            Step::Build(batch) => self.queue.add(Task::Build(batch)),
            Step::Run(test, executable) => {
                self.last_steps.insert(test, step);
                let is_exclusive = self.unconfirmed.contains_key(&test) || self.setup.builder.is_exclusive(test);
                self.queue.add(Task::Run { test, executable, is_exclusive });
            }
            Step::Decided(test, failure) => {
                self.last_steps.insert(test, step);
                self.conclude(test, process::unrun(self.setup.builder.doctest(test), failure), false);
            }
            Step::Rustdoc(test) => {
                log::debug!("fallback: only rustdoc can decide {}", self.setup.builder.doctest(test).name);
                self.for_rustdoc.insert(test);
                self.unsent.insert(test);
            }
        }
    }

    fn conclude(&mut self, test: usize, outcome: Outcome, was_shared: bool) {
        // Do not rerun a timeout: sharing a binary makes no doctest hang, and a second try would double the wait.
        let needs_confirming =
            matches!(&outcome.verdict, Verdict::Failed(failure) if failure.kind != FailureKind::Timeout);
        match self.setup.builder.confirming_run(test, was_shared) {
            Some(step) if needs_confirming && !self.unconfirmed.contains_key(&test) => {
                self.unconfirmed.insert(test, (outcome, self.last_steps[&test].clone()));
                self.take(step);
            }
            _ => {
                let outcome = self.with_first_failure(test, outcome);
                self.news.push(DoctestUpdate::Ended(test, outcome));
            }
        }
    }

    pub fn has_unconfirmed_failures(&self) -> bool {
        !self.unconfirmed.is_empty()
    }

    /// The result of a doctest that has just run as under cargo, perhaps after a failure in a shared binary.
    pub fn with_first_failure(&mut self, test: usize, outcome: Outcome) -> Outcome {
        let Some((first, step)) = self.unconfirmed.remove(&test) else { return outcome };
        let Setup { builder, limit, grace_period, exported, .. } = self.setup;
        let again = || match &step {
            Step::Run(_, executable) => {
                let (extracted, showing) = (builder.extracted, Showing::ForFailures);
                Run { extracted, test, executable, limit, grace_period, showing, exported }
                    .outcome(&|| interrupts::interrupt().is_some(), &drop)
            }
            // It failed to compile, which running it cannot have changed.
            _ => Some(first.clone()),
        };
        let (finding, outcome) = confirming::conclude(first.clone(), outcome, again);
        if finding != Finding::Fails && !self.leaves_to_rustdoc(test) {
            builder.remember_to_compile_alone(test);
        }
        if let (Finding::CausedBySharing, Verdict::Failed(failure)) = (finding, first.verdict) {
            let (name, cause) = (&builder.doctest(test).name, failure.message.lines().next().unwrap_or_default());
            let how: &str =
                if self.leaves_to_rustdoc(test) { "under rustdoc" } else { "by itself, as it will run from now on" };
            self.news.push(DoctestUpdate::Warning(format!(
                "{name} fails only in a shared binary ({cause}), and passed {how}"
            )));
        }
        outcome
    }

    /// The doctests for one call of rustdoc. Unless `is_urgent`, they wait until no more can be added.
    pub fn take_for_rustdoc(&mut self, is_urgent: bool) -> Option<Vec<usize>> {
        let is_due = !self.unsent.is_empty() && (is_urgent || self.queue.is_empty());
        is_due.then(|| mem::take(&mut self.unsent).into_iter().collect())
    }

    pub fn is_done(&self) -> bool {
        self.queue.is_empty() && self.unsent.is_empty() && self.news.is_empty()
    }

    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        self.queue.running(self.since.elapsed())
    }

    /// Starts the tasks that may start, and waits briefly for updates.
    pub fn advance(&mut self) -> Vec<DoctestUpdate> {
        while let Some(task) = self.queue.start_next(self.since.elapsed()) {
            self.start(task);
        }
        if self.news.is_empty()
            && let Ok(report) = self.receiver.recv_timeout(NAP)
        {
            self.read(report);
        }
        mem::take(&mut self.news)
    }

    /// Kills the running tasks, and returns the last updates.
    pub fn stop(mut self) -> Vec<DoctestUpdate> {
        self.setup.is_cancelled.store(true, Relaxed);
        while self.queue.active() > 0
            && let Ok(report) = self.receiver.recv()
        {
            self.read(report);
        }
        self.news
    }

    fn read(&mut self, report: Report) {
        match report {
            Report::Printed(bytes) => self.news.push(DoctestUpdate::Printed(bytes)),
            Report::Built { first, steps } => {
                self.queue.end(first);
                steps.into_iter().for_each(|step| self.take(step));
            }
            Report::Ran { test, was_shared, outcome } => {
                self.queue.end(test);
                if let Some(outcome) = outcome {
                    self.conclude(test, outcome, was_shared);
                }
            }
        }
    }

    fn start(&mut self, task: Task) {
        let Setup { builder, limit, grace_period, showing, exported, is_cancelled, .. } = self.setup;
        let own_task = task.clone();
        let sender = self.sender.clone();
        let work = move || {
            let is_cancelled = || is_cancelled.load(Relaxed);
            let report = match own_task {
                Task::Build(batch) => {
                    Report::Built { first: batch.tests()[0], steps: builder.build(&batch, &is_cancelled) }
                }
                Task::Run { test, executable, .. } => {
                    let run = Run {
                        extracted: builder.extracted,
                        test,
                        executable: &executable,
                        limit,
                        grace_period,
                        showing,
                        exported,
                    };
                    let outcome = run.outcome(&is_cancelled, &|bytes| _ = sender.send(Report::Printed(bytes)));
                    Report::Ran { test, was_shared: executable.shared.is_some(), outcome }
                }
            };
            let _ = sender.send(report);
        };
        let has_thread = thread::Builder::new().spawn_scoped(self.scope, work).is_ok();
        let tests: Vec<usize> = match task {
            Task::Build(batch) => batch.tests().to_vec(),
            Task::Run { test, .. } => {
                self.news.push(DoctestUpdate::Started(test));
                vec![test]
            }
        };
        if !has_thread {
            self.read(Report::Built { first: tests[0], steps: tests.into_iter().map(Step::Rustdoc).collect() });
        }
    }
}
