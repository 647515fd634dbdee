//! Runs jobs one after another, replacing the worker whenever it is lost.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rspec_engine::event::{Failure, FailureKind, Fault};
use rspec_engine::{Action, Cause, Event, Narrator, NodeId, Plan, Role, Step, StepReport};

use super::control::{Outbox, Post};
use super::load::{Loaded, library_event};
use super::nursery::Nursery;
use super::session::{Job, Shared};
use super::worker::{News, Worker};
use crate::library::{Launch, SpecLibrary};
use crate::protocol::{Command, RawFailure};

/// Exit handlers get at least this long, since they may be writing coverage counts.
const EXIT_TIMEOUT_MS: u64 = 2000;
/// Events are posted at least this often, so that reporting overlaps with running.
const BATCH: usize = 1024;

pub struct Lane<'a> {
    pub shared: &'a Shared<'a>,
    pub outbox: Outbox,
    pub worker: Option<Worker>,
    nursery: Option<Nursery>,
    workers_started: usize,
}

impl<'a> Lane<'a> {
    pub fn new(shared: &'a Shared<'a>, outbox: Outbox) -> Lane<'a> {
        Lane { shared, outbox, worker: None, nursery: None, workers_started: 0 }
    }

    pub fn run(&mut self, job: &Job<'_>, halted: Option<Cause>) {
        let Shared { tree, options, .. } = self.shared;
        let control = self.outbox.control.clone();
        let plan = Plan::new(tree, job.tests, options.defaults, options.policy);
        let mut narrator =
            Narrator::start(tree, &plan, options.defaults, control.failures.load(Relaxed), halted.or(control.halted()));
        // A `before` at the top level expects to run once in its process, as it does in a serial run.
        let ends_worker = !options.in_process && (job.ends_worker || (options.lanes > 1 && plan.has_outer_hooks()));
        while let Some(step) = narrator.step() {
            self.flush(&mut narrator);
            // The step may be an `after` hook of suites whose tests, all pending, have had their verdicts.
            let later_tests = &job.tests[narrator.machine().decided().saturating_sub(1)..];
            match self.prepare(later_tests.iter().map(|test| test.library).collect()) {
                Ok(()) => self.follow(&plan, &mut narrator, step, ends_worker),
                Err(cause) => narrator.halt_without_worker(cause),
            }
            if let Some(cause) = control.halted().filter(|_| self.worker.is_none()) {
                narrator.halt(cause);
            }
        }
        self.flush(&mut narrator);
        if ends_worker {
            self.retire();
        }
    }

    /// Makes sure of a worker that has loaded these libraries and the `--require` ones.
    pub fn prepare(&mut self, libraries: BTreeSet<u32>) -> Result<(), Cause> {
        let shared = self.shared;
        let needed: Vec<u32> = shared.tree.tops(Role::Support).map(|top| top.library).chain(libraries).collect();
        let Some(&last) = needed.last() else { return Err(Cause::Library) };
        let launch: &Arc<Launch> = &shared.libraries[last as usize].launch;
        if self.worker.as_ref().is_some_and(|worker| worker.launch != *launch) && !shared.options.in_process {
            self.retire();
        }
        let mut worker = match self.worker.take().map_or_else(|| self.next_worker(launch), Ok) {
            Ok(worker) => worker,
            Err(failure) => return Err(self.library_failed(last, failure, String::new())),
        };
        for index in needed {
            if worker.loaded.contains(&index) {
                continue;
            }
            let known = &shared.tree.libraries[index as usize];
            match shared.loader(index, &self.outbox.control).again(&mut worker, known, shared.hashes[index as usize]) {
                (Loaded::Done(()), _) => {}
                (Loaded::Failed(failure), output) => {
                    return Err(self.library_failed(index, failure, output));
                }
                (Loaded::Interrupted, _) => return Err(Cause::Interrupt),
            }
        }
        self.worker = Some(worker);
        Ok(())
    }

    fn next_worker(&mut self, launch: &Arc<Launch>) -> Result<Worker, Box<Failure>> {
        let shared = self.shared;
        if let Some(worker) = shared.idle_worker(launch) {
            return Ok(worker);
        }
        self.workers_started += 1;
        if self.workers_started > 2 && self.nursery.as_ref().is_none_or(|nursery| nursery.launch != *launch) {
            self.nursery = Some(Nursery::start(launch, &shared.exported, shared.options));
        }
        self.nursery.as_ref().and_then(Nursery::take).map_or_else(|| shared.take_worker(launch), Ok)
    }

    fn library_failed(&self, index: u32, failure: Box<Failure>, output: String) -> Cause {
        let library = &self.shared.tree.libraries[index as usize];
        self.outbox
            .post(Post::Events(library_event(library, "reloading", Some(failure), output).into_iter().collect()));
        Cause::Library
    }

    /// Replays the worker's journal until the plan ends or the worker is lost.
    fn follow(&mut self, plan: &Plan, narrator: &mut Narrator<'_>, first: Step, then_exit: bool) {
        let Some(mut worker) = self.worker.take() else { return };
        let control = self.outbox.control.clone();
        (worker.capture.streaming, worker.in_step_with_report) =
            (!self.shared.options.capture, self.shared.options.in_process);
        worker.send(&Command::Run { plan: Cow::Borrowed(plan), machine: Cow::Borrowed(narrator.machine()) }, &control);
        if then_exit {
            self.send_exit(&mut worker);
        }
        worker.begin(first.timeout_ms);
        let mut current = Some(first);
        while let Some(step) = current {
            let news = worker.news();
            if news.is_none() || narrator.events.len() >= BATCH || !worker.capture.streamed.is_empty() {
                self.flush(narrator);
                self.outbox.post(Post::Printed(std::mem::take(&mut worker.capture.streamed)));
            }
            match news {
                Some(News::Finished(finished, output)) => {
                    narrator.advance(worker.report(finished, output, self.library_of(step)))
                }
                Some(News::Halted(wish)) => narrator.halt(wish.cause()),
                Some(lost @ News::Lost(_)) => {
                    return narrator.advance(self.step_report(&worker, lost, step).unwrap_or_default());
                }
                Some(other) => {
                    self.flush(narrator);
                    self.step_report(&worker, other, step);
                    continue;
                }
                None => {
                    worker.wait(&control);
                    continue;
                }
            }
            current = narrator.step();
            worker.begin(current.map_or(0, |step| step.timeout_ms));
        }
        (worker.capture.streaming, worker.in_step_with_report) = (false, false);
        self.worker = Some(worker);
    }

    /// The report of `step`, if `news` ends it. A stray failure is posted.
    pub fn step_report(&self, worker: &Worker, news: News, step: Step) -> Option<StepReport> {
        match news {
            News::Finished(finished, output) => Some(worker.report(finished, output, self.library_of(step))),
            News::Lost(loss) => {
                self.outbox.control.lost_workers.fetch_add(1, Relaxed);
                let mut report = worker.report(loss.finished, loss.output, self.library_of(step));
                let own = [step.test.map(|test| test.node), acted_on(step)];
                if let (Some(failure), Some(owner)) = (&mut report.failure, self.known(loss.thread_of))
                    && !own.contains(&Some(owner))
                {
                    failure
                        .notes
                        .push(format!("it crashed on a thread started by {}, which may be to blame", self.name(owner)));
                }
                Some(report)
            }
            News::Stray { owner, failure, caught } => {
                self.post_stray(worker, self.known(owner), *failure, caught);
                None
            }
            News::Nodes(_) | News::Env(..) | News::Halted(_) => None,
        }
    }

    fn post_stray(&self, worker: &Worker, owner: Option<NodeId>, failure: RawFailure, caught: bool) {
        let mut failure = worker.failure(failure, owner.map(|owner| &self.shared.libraries[owner.library as usize]));
        let thread =
            format!("a thread started by {}", owner.map_or_else(|| "a spec".to_owned(), |owner| self.name(owner)));
        if caught {
            let place = failure.location.map(|location| format!(" at {location}")).unwrap_or_default();
            let message = rspec_reporters::text::shortened(&failure.message, 200);
            return self.outbox.post(Post::Warning(format!("{thread} caught a panic{place} and went on: {message}")));
        }
        let mut subject = owner.map(|owner| self.shared.tree.subject(owner)).unwrap_or_default();
        subject.title = thread.into();
        failure.location.get_or_insert_with(|| subject.location.clone());
        self.outbox.event(Event::Fault(Fault::new(subject, failure, String::new())));
    }

    /// A worker's word for a node is checked like all else that it says.
    fn known(&self, node: Option<NodeId>) -> Option<NodeId> {
        node.filter(|&node| self.shared.tree.contains(node))
    }

    fn name(&self, node: NodeId) -> String {
        let step = Step { action: Action::Call(node), timeout_ms: 0, test: None };
        match self.shared.tree[node].kind {
            rspec_engine::Kind::Suite | rspec_engine::Kind::Test => {
                format!("\"{}\"", self.shared.tree[node].title)
            }
            _ => format!("the {}", self.shared.tree.step_subject(step, None).title),
        }
    }

    fn library_of(&self, step: Step) -> Option<&SpecLibrary> {
        let node = acted_on(step).or(step.test.map(|test| test.node));
        self.shared.libraries.get(node.map_or(0, |node| node.library as usize))
    }

    fn flush(&self, narrator: &mut Narrator<'_>) {
        if !narrator.events.is_empty() {
            let capacity = narrator.events.len();
            self.outbox.post(Post::Events(std::mem::replace(&mut narrator.events, Vec::with_capacity(capacity))));
        }
    }

    /// Returns how long the exit may take.
    fn send_exit(&self, worker: &mut Worker) -> u64 {
        let timeout_ms = self.shared.options.defaults.timeout_ms.max(EXIT_TIMEOUT_MS);
        if !std::mem::replace(&mut worker.is_exiting, true) {
            worker.send(&Command::Exit { timeout_ms }, &self.outbox.control);
        }
        timeout_ms
    }

    /// Lets the worker exit, and reports whatever goes wrong or is printed on the way.
    pub fn retire(&mut self) {
        let Some(mut worker) = self.worker.take() else { return };
        let (tree, timeout_ms) = (&self.shared.tree, self.send_exit(&mut worker));
        let step = Step { action: Action::LeaveSuite(None), timeout_ms, test: None };
        worker.begin(timeout_ms);
        let (failure, output) = loop {
            match worker.news() {
                None => worker.wait(&self.outbox.control),
                Some(News::Lost(loss)) if loss.exited_cleanly => break (None, loss.output),
                Some(news) => match self.step_report(&worker, news, step) {
                    Some(report) => break (report.failure, report.output),
                    None => continue,
                },
            }
        };
        if let Some(&last) = worker.loaded.iter().max() {
            let doing = if worker.loaded.len() > 1 { "the exit of the process that ran" } else { "the exit of" };
            let event = library_event(&tree.libraries[last as usize], doing, failure, output);
            self.outbox.post(Post::Events(event.into_iter().collect()));
        }
    }
}

fn acted_on(step: Step) -> Option<NodeId> {
    match step.action {
        Action::Call(node) | Action::LeaveSuite(Some(node)) => Some(node),
        Action::LeaveTest | Action::LeaveSuite(None) => None,
    }
}

pub fn cannot_start(error: std::io::Error) -> Box<Failure> {
    Failure::new(FailureKind::Error, format!("cannot start a worker process: {error}")).into()
}
