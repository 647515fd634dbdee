//! A worker and the libraries that it has loaded. Translates its updates into terms of the run's tree.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rspec_engine::event::Failure;
use rspec_engine::{Action, NodeId, Step, StepEnd, StepReport, TestProgress};
use rspec_worker::os::Module;
use rspec_worker::protocol::{Finished, RawFailure};

use super::context::{Context, Known};
use super::thread_panics::{Settled, ThreadPanics};
use super::transport::{Script, Transport, WorkerUpdate};
use super::unit::WorkerLaunch;
use crate::backend::{Control, Message, Outbox, StopRequest};

/// Exit handlers get at least this long, since they may be writing coverage counts.
const EXIT_TIMEOUT_MS: u64 = 2000;
/// How many updates, such as thread panics, a worker keeps while it is [drained](Worker::drain).
const MAX_UNHEARD: usize = 1000;

/// For each library that declared its nodes in another order in this worker: the worker's number for each tree node.
#[derive(Clone, Default)]
struct Numbering(BTreeMap<u32, Arc<[Option<u32>]>>);

impl Numbering {
    fn local(&self, node: NodeId) -> Option<NodeId> {
        let Some(numbers) = self.0.get(&node.library) else { return Some(node) };
        numbers[node.number as usize].map(|number| node.sibling(number))
    }

    /// `None` if the step's node was not declared in this worker.
    fn local_step(&self, step: Step) -> Option<Step> {
        let action = match step.action {
            Action::Call(node) => Action::Call(self.local(node)?),
            Action::LeaveSuite(Some(suite)) => Action::LeaveSuite(Some(self.local(suite)?)),
            other => other,
        };
        let local = |test: TestProgress| self.local(test.node).unwrap_or(test.node.sibling(u32::MAX));
        Some(Step { action, test: step.test.map(|test| TestProgress { node: local(test), ..test }), ..step })
    }

    /// Maps a worker's node id to the tree's. The id is untrusted, like everything that a worker sends.
    fn in_tree(&self, node: NodeId, context: &Context<'_>) -> Option<NodeId> {
        let number = match self.0.get(&node.library) {
            Some(numbers) => numbers.iter().position(|&local| local == Some(node.number))? as u32,
            None => node.number,
        };
        let is_being_loaded = number == 0 && context.units.contains_key(&node.library);
        Some(node.sibling(number)).filter(|&node| is_being_loaded || context.tree.contains(node))
    }
}

/// The answer to a request.
pub enum Answer {
    /// Nothing yet: call [`Worker::wait`].
    Pending,
    Nodes(Vec<u8>),
    /// A load or a step has ended, or the worker has.
    Ended {
        report: StepReport,
        ends_script: bool,
    },
    Stopped,
    /// The worker has ended as it was asked to, after printing this.
    Exited(String),
}

pub struct Worker {
    pub launch: Arc<WorkerLaunch>,
    transport: Box<dyn Transport>,
    loaded: Vec<u32>,
    numbering: Numbering,
    /// The environment variables that the global set-up exported in this worker.
    exported: Vec<(OsString, OsString)>,
    /// Updates that [`Worker::drain`] took from the transport, and that have not been handled yet.
    unheard: VecDeque<WorkerUpdate>,
    is_exiting: bool,
    /// The longest timeout of its steps. An exit handler that a step has registered may take as long.
    longest_timeout_ms: Arc<AtomicU64>,
    modules: Vec<Module>,
    thread_panics: ThreadPanics,
    /// The owner of the last step that finished.
    last_owner: Option<NodeId>,
}

impl Worker {
    pub fn new(launch: Arc<WorkerLaunch>, transport: Box<dyn Transport>) -> Worker {
        Worker {
            launch,
            transport,
            loaded: Vec::new(),
            numbering: Numbering::default(),
            exported: Vec::new(),
            unheard: VecDeque::new(),
            is_exiting: false,
            longest_timeout_ms: Arc::new(AtomicU64::new(EXIT_TIMEOUT_MS)),
            modules: Vec::new(),
            thread_panics: ThreadPanics::default(),
            last_owner: None,
        }
    }

    /// Asks the worker to load `unit` as the library `number`.
    pub fn load(&mut self, number: u32, Known { unit, identity, .. }: &Known, timeout_ms: u64) {
        self.transport.load(number, unit, identity.role, timeout_ms);
    }

    pub fn mark_loaded(&mut self, library: u32) {
        self.loaded.push(library);
    }

    /// The libraries that the worker has loaded.
    pub fn loaded(&self) -> &[u32] {
        &self.loaded
    }

    /// Sets the worker's number for each of the tree's nodes of `library`.
    pub fn renumber(&mut self, library: u32, numbers: Arc<[Option<u32>]>) {
        self.numbering.0.insert(library, numbers);
    }

    pub fn take_exported(&mut self) -> Vec<(OsString, OsString)> {
        std::mem::take(&mut self.exported)
    }

    /// Buffers updates for the next [`Worker::answer`], until the worker is lost or `is_over` returns `true`.
    pub fn drain(&mut self, control: &Control, is_over: impl Fn() -> bool) {
        while !is_over() && !matches!(self.unheard.back(), Some(WorkerUpdate::Lost(_))) {
            match self.transport.news() {
                Some(news) if self.unheard.len() < MAX_UNHEARD || matches!(news, WorkerUpdate::Lost(_)) => {
                    self.unheard.push_back(news);
                }
                Some(_) => {}
                None => self.transport.wait(control),
            }
        }
    }

    /// If the node of `step` was not declared in this worker, the report to use instead of running the step.
    pub fn missing(&self, step: Step) -> Option<StepReport> {
        const PROBLEM: &str = "this was not declared again when the library was loaded in a new process, or cannot be \
                               told from another with its title; make the title unique and the same on every load";
        self.numbering.local_step(step).is_none().then(|| match step.action {
            Action::Call(_) => {
                StepReport { failure: Some(Failure::from(RawFailure::new(PROBLEM)).into()), ..StepReport::default() }
            }
            _ => StepReport { end: Finished::passed().end(), ..StepReport::default() },
        })
    }

    /// Starts a script, which ends before any step that is [missing](Worker::missing).
    pub fn run(
        &mut self,
        steps: impl Iterator<Item = Step> + Send + 'static,
        despite: Option<StopRequest>,
        is_job: bool,
    ) {
        let numbering = self.numbering.clone();
        let longest: Arc<AtomicU64> = self.longest_timeout_ms.clone();
        let steps = steps.inspect(move |step| _ = longest.fetch_max(step.timeout_ms, Relaxed));
        let steps = Box::new(steps.map_while(move |step| numbering.local_step(step)));
        self.transport.run(Script { steps, despite, is_job });
    }

    /// Asks the worker to exit. Returns the failure, if any, and the output of its exit.
    pub fn exit(&mut self, context: &Context<'_>, outbox: &Outbox) -> (Option<Box<Failure>>, String) {
        self.is_exiting = true;
        self.transport.exit(context.settings.defaults.timeout_ms.max(self.longest_timeout_ms.load(Relaxed)));
        loop {
            match self.await_answer(None, context, outbox) {
                Answer::Exited(output) => return (None, output),
                Answer::Ended { report, .. } => return (report.failure, report.output),
                Answer::Pending | Answer::Nodes(_) | Answer::Stopped => {}
            }
        }
    }

    /// The titles of the running tests and hooks, each with its elapsed time.
    pub fn running(&self, context: &Context<'_>) -> Vec<(String, Duration)> {
        let title = |node: NodeId| match context.tree[node].kind.is_hook() {
            true => context.name(node),
            false => context.tree.subject(node).full_title(),
        };
        let running = self.transport.running().into_iter();
        running.filter_map(|(node, time)| Some((title(self.numbering.in_tree(node, context)?), time))).collect()
    }

    pub fn wait(&mut self, outbox: &Outbox) {
        self.transport.wait(outbox.control());
    }

    /// Waits for the next answer that is not [`Answer::Pending`].
    pub fn await_answer(&mut self, owner: Option<NodeId>, context: &Context<'_>, outbox: &Outbox) -> Answer {
        loop {
            match self.answer(owner, context, outbox, &mut |message| outbox.send(message)) {
                Answer::Pending => self.wait(outbox),
                answer => return answer,
            }
        }
    }

    /// The next answer during the step or load of `owner`. Other updates are passed to `tell` as messages.
    pub fn answer(
        &mut self,
        owner: Option<NodeId>,
        context: &Context<'_>,
        outbox: &Outbox,
        tell: &mut dyn FnMut(Message),
    ) -> Answer {
        loop {
            match self.unheard.pop_front().or_else(|| self.transport.news()) {
                None => return Answer::Pending,
                Some(WorkerUpdate::Nodes(nodes)) => return Answer::Nodes(nodes),
                Some(WorkerUpdate::Stopped) => return Answer::Stopped,
                Some(WorkerUpdate::Finished(finished, output)) => {
                    self.last_owner = owner;
                    let ends_script = finished.ends_script;
                    return Answer::Ended { report: self.report(finished, output, owner, context), ends_script };
                }
                Some(WorkerUpdate::Lost(loss)) => {
                    for settled in self.thread_panics.end(&loss.finished.failures) {
                        tell(self.thread_message(settled, context));
                    }
                    if loss.is_clean && self.is_exiting {
                        return Answer::Exited(loss.output);
                    }
                    outbox.control().add_lost_worker();
                    let mut report = self.report(loss.finished, loss.output, owner, context);
                    report.end = StepEnd { worker_lost: true, ..report.end };
                    let starter = loss.thread_of.and_then(|node| self.numbering.in_tree(node, context));
                    if starter != owner
                        && let (Some(failure), Some(starter)) = (&mut report.failure, starter)
                    {
                        let starter = context.name(starter);
                        failure
                            .notes
                            .push(format!("it crashed on a thread started by {starter}, which may be to blame"));
                    }
                    return Answer::Ended { report, ends_script: true };
                }
                Some(other) => {
                    if let Some(message) = self.note(other, context) {
                        tell(message);
                    }
                }
            }
        }
    }

    /// Handles an update that answers no request, and returns any message to pass on.
    fn note(&mut self, news: WorkerUpdate, context: &Context<'_>) -> Option<Message> {
        let settled = match news {
            WorkerUpdate::ThreadPanicked(panic) => self.thread_panics.add(*panic),
            WorkerUpdate::ThreadFate(number, status) => self.thread_panics.update(number, status),
            WorkerUpdate::Printed(bytes) => return Some(Message::Printed(bytes)),
            WorkerUpdate::Warning(node, message) => {
                let node = node.and_then(|node| self.numbering.in_tree(node, context));
                let name = node.map_or_else(|| "a spec".to_owned(), |node| context.name(node));
                return Some(Message::Warning(format!("in {name}, {message}")));
            }
            WorkerUpdate::OutputLost => {
                return Some(Message::Warning(format!(
                    "{} closed descriptors that it did not open, so what its process printed after that is lost; \
                     --isolate gives every test a process of its own",
                    self.last_owner.map_or_else(|| "a spec".to_owned(), |owner| context.name(owner))
                )));
            }
            WorkerUpdate::Modules(modules) => {
                self.modules.extend(modules);
                None
            }
            WorkerUpdate::Env(name, value) => {
                self.exported.push((name.into(), value.into()));
                None
            }
            WorkerUpdate::Nodes(_) | WorkerUpdate::Finished(..) | WorkerUpdate::Stopped | WorkerUpdate::Lost(_) => None,
        };
        Some(self.thread_message(settled?, context))
    }

    fn thread_message(&self, mut settled: Settled, context: &Context<'_>) -> Message {
        for node in [&mut settled.panic.starter, &mut settled.panic.running] {
            *node = node.and_then(|node| self.numbering.in_tree(node, context));
        }
        let mut raw = std::mem::take(&mut settled.panic.failure);
        if !settled.is_failure(context) {
            raw.stack.clear();
        }
        let library = settled.panic.starter.or(settled.panic.running).map_or(0, |node| node.library);
        settled.report(context.failure(raw, library, &self.modules), context)
    }

    fn report(&self, finished: Finished, output: String, owner: Option<NodeId>, context: &Context<'_>) -> StepReport {
        let end = finished.end();
        let duration = Duration::from_micros(finished.micros);
        let library = match finished.action {
            Some(Action::Call(node)) => node.library,
            _ => owner.map_or(0, |owner| owner.library),
        };
        let failures = finished.failures.into_iter().map(|raw| context.failure(raw, library, &self.modules));
        StepReport { end, duration, failure: Failure::combine(failures).map(Box::new), reason: finished.reason, output }
    }
}
