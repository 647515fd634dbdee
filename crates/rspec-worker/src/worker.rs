//! Loads libraries, takes steps, and says how each ended.

use std::sync::{Arc, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use rspec_abi::{self as abi, status};
use rspec_engine::{Action, Kind, NodeId, Outcome, Step};

use crate::body_thread::{self, BodyThread};
use crate::call::Call;
use crate::link::{Link, Settings, ThreadTracker};
use crate::process_state::ProcessState;
use crate::protocol::{Finished, PanicStatus, Record, node_label};
use crate::state::{self, State};
use crate::thread_panics::Owner;
use crate::{host, os};

/// How long to wait at the end of a step for a thread that is unwinding, to learn its panic's status.
const UNWIND_TIME: Duration = Duration::from_millis(500);
/// How long to wait at exit for a thread that the last test has just spawned, in case it fails.
const LAST_CHANCE: Duration = Duration::from_millis(10);
/// The exit status of a forked child whose body failed. It is the same as for any Rust program that panics.
const PANICKED: i32 = 101;

/// Opens a library and gives its entry point, or says why it cannot.
pub type Opener<'a> = &'a mut dyn FnMut() -> Result<abi::SpecEntry, String>;

/// The source of a worker's steps, and the receiver of their results.
pub trait Steps {
    /// The step to take now, if any.
    fn next_step(&mut self) -> Option<Step>;
    /// Receives the result of that step.
    fn finished(&mut self, finished: Finished);
}

/// Which thread runs a library's bodies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threading {
    /// The thread that calls the worker.
    Caller,
    /// A dedicated thread.
    Own,
}

struct Library {
    number: u32,
    table: abi::Library,
    is_support: bool,
    thread: Option<Arc<BodyThread>>,
}

impl Library {
    fn call(&self, tracker: Option<&'static dyn ThreadTracker>, function: impl FnOnce() -> u32 + Send) -> u32 {
        match &self.thread {
            Some(thread) => thread.run(|| call_here(tracker, function)),
            None => call_here(tracker, function),
        }
    }
}

fn call_here(tracker: Option<&dyn ThreadTracker>, function: impl FnOnce() -> u32) -> u32 {
    let follow = |follows: bool| tracker.map(|tracker| tracker.follow_children(follows));
    follow(true);
    let returned = body_thread::call_here(function);
    if os::is_forked_child() {
        os::exit_now(if returned == status::FAILED { PANICKED } else { 0 });
    }
    follow(false);
    returned
}

/// Runs steps in spec libraries. A process can have only one worker at a time.
pub struct Worker {
    libraries: Vec<Library>,
    threading: Threading,
    tracker: Option<&'static dyn ThreadTracker>,
    process_state: Option<ProcessState>,
    /// The test and attempt that the last step belonged to.
    attempt: Option<(NodeId, u32)>,
}

impl Worker {
    /// Takes over from any earlier worker of this process.
    pub fn new(link: Box<dyn Link>, settings: Settings, threading: Threading) -> Worker {
        os::notice_forks();
        let worker = Worker {
            libraries: Vec::new(),
            threading,
            tracker: settings.thread_tracker,
            process_state: settings.restores_surroundings.then(ProcessState::default),
            attempt: None,
        };
        *state::lock() = State::new(link, settings);
        state::TABLES.write().unwrap_or_else(PoisonError::into_inner).clear();
        worker
    }

    /// Opens a library and has it declare its nodes. Steps refer to it by `number`.
    pub fn load(&mut self, number: u32, is_support: bool, timeout_ms: u64, open: Opener<'_>) -> Finished {
        self.end_attempt();
        let owner = Owner { node: Some(NodeId { library: number, number: 0 }), is_test_body: false };
        let finished = self.call(Call { timeout_ms, ..Call::default() }, owner, &mut |worker| {
            let library = match worker.open(number, is_support, open) {
                Ok(library) => library,
                Err(problem) => return fail(problem),
            };
            state::lock().loading = Some(number);
            let returned = library.table.declare.map_or(status::FAILED, |f| library.call(worker.tracker, || f()));
            let mut state = state::lock();
            state.loading = None;
            state.send_nodes(number);
            worker.libraries.push(library);
            returned
        });
        if let Some(process_state) = &mut self.process_state {
            process_state.keep(None);
        }
        Finished { ends_script: true, ..finished }
    }

    fn open(&self, number: u32, is_support: bool, open: Opener<'_>) -> Result<Library, String> {
        let mut table = Err(String::new());
        // The library's constructors run now, and can do anything that a body can.
        call_here(self.tracker, || {
            table = open().and_then(host::shake_hands);
            status::PASSED
        });
        let table = table?;
        state::TABLES.write().unwrap_or_else(PoisonError::into_inner).push(table);
        // Libraries without `start_thread` share one thread.
        let shares_thread = |other: &&Library| table.start_thread.is_none() && other.table.start_thread.is_none();
        let thread = match (self.threading, self.libraries.iter().find(shares_thread)) {
            (Threading::Caller, _) => None,
            (Threading::Own, Some(other)) => other.thread.clone(),
            (Threading::Own, None) => {
                let thread = BodyThread::start(&table);
                Some(Arc::new(thread.ok_or("no thread can be started for it; is RUST_MIN_STACK too large?")?))
            }
        };
        Ok(Library { number, table, is_support, thread })
    }

    /// Takes every step that `steps` gives.
    pub fn run(&mut self, steps: &mut dyn Steps) {
        while let Some(step) = steps.next_step() {
            steps.finished(self.take(step));
        }
    }

    /// Calls `work` on this library's thread, so that its steps need no thread switch.
    pub fn on_thread_of(&mut self, library: u32, work: &mut (dyn FnMut(&mut Worker) + Send)) {
        match self.library(library).and_then(|library| library.thread.clone()) {
            Some(thread) => thread.run(|| work(self)),
            None => work(self),
        }
    }

    /// Ends the threads that ran bodies, and gives the other threads a moment to fail. The result is like a step's.
    pub fn finish(&mut self, timeout_ms: u64) -> Finished {
        self.call(Call { timeout_ms, ..Call::default() }, Owner::default(), &mut |worker| {
            os::mark_busy_thread();
            worker.libraries.clear();
            wait_while(LAST_CHANCE, &|| worker.tracker.is_some_and(|tracker| tracker.running() > 0));
            status::PASSED
        })
    }

    fn library(&self, number: u32) -> Option<&Library> {
        self.libraries.iter().rfind(|library| library.number == number)
    }

    fn take(&mut self, step: Step) -> Finished {
        let attempt = step.test.map(|test| (test.node, test.attempt));
        if attempt != self.attempt {
            self.end_attempt();
            self.attempt = attempt;
        }
        let test = step.test.map(|test| test.node);
        let mut call = Call { timeout_ms: step.timeout_ms, test: step.test, ..Call::default() };
        if let (Action::Call(hook), None) = (step.action, test) {
            let kind = state::lock().outline(hook.library).kind(hook.number);
            call.may_export = matches!(kind, Some(Kind::GlobalSetup | Kind::GlobalTeardown));
        }
        let owner = Owner { node: step.owner(), is_test_body: step.is_test_body() };
        let finished = self.call(call, owner, &mut |worker| worker.act(step.action, test));
        if test.is_none() {
            self.after_suite_step(step.action);
        }
        Finished { action: Some(step.action), ..finished }
    }

    fn act(&self, action: Action, test: Option<NodeId>) -> u32 {
        match action {
            Action::Call(node) => match self.library(node.library) {
                Some(library @ Library { table: abi::Library { run: Some(run), .. }, .. }) => {
                    library.call(self.tracker, || run(node.number))
                }
                _ => fail("its library is not loaded".to_owned()),
            },
            Action::LeaveTest => self.leave(test.map(|test| test.library), true, abi::TEST_SCOPE),
            Action::LeaveSuite(Some(suite)) => self.leave(Some(suite.library), false, suite.number),
            Action::LeaveSuite(None) => self.leave(None, true, 0),
        }
    }

    /// Calls `leave(scope)` in the library `own`, and then, if `with_support`, in the `--require` libraries.
    fn leave(&self, own: Option<u32>, with_support: bool, scope: u32) -> u32 {
        let support = self.libraries.iter().rev().filter(|library| with_support && library.is_support);
        let mut returned = status::PASSED;
        for library in own.and_then(|own| self.library(own)).into_iter().chain(support) {
            if library.table.leave.is_some_and(|leave| library.call(self.tracker, || leave(scope)) != status::PASSED) {
                returned = status::FAILED;
            }
        }
        returned
    }

    fn end_attempt(&mut self) {
        if let Some((test, _)) = self.attempt.take() {
            self.restore_after(test);
        }
    }

    fn after_suite_step(&mut self, action: Action) {
        let is_support = |hook: NodeId| self.library(hook.library).is_some_and(|library| library.is_support);
        match (action, matches!(action, Action::Call(hook) if is_support(hook)), &mut self.process_state) {
            (Action::Call(_), true, Some(process_state)) => process_state.keep(None),
            (Action::Call(hook), false, Some(process_state)) => {
                process_state.keep(Some(hook.sibling(state::lock().outline(hook.library).parent(hook.number))));
            }
            (Action::LeaveSuite(Some(suite)), _, Some(process_state)) => {
                process_state.forget(Some(suite));
                self.restore_after(suite);
            }
            _ => {}
        }
    }

    /// Restores the working directory and the streams after a test or suite, unless a later test of a `steps` suite may
    /// rely on them.
    fn restore_after(&mut self, node: NodeId) {
        let Some(process_state) = &mut self.process_state else { return };
        let mut state = state::lock();
        let outline = state.outline(node.library);
        let is_step = outline.is_in_steps(outline.parent(node.number)) && std::env::current_dir().is_ok();
        if !is_step && !process_state.restore() {
            state.record(Record::OutputLost);
        }
    }

    fn call(&mut self, mut call: Call, owner: Owner, work: &mut dyn FnMut(&mut Worker) -> u32) -> Finished {
        if let Some(tracker) = self.tracker {
            tracker.set_label(node_label(owner.node));
        }
        let mut state = state::lock();
        let since = state.time_at(Instant::now());
        call.since = since;
        call.timeout_ms = state.limit(call.timeout_ms);
        call.is_interruptible = !state.link.is_interrupted();
        state.call = Some(call);
        state.running = owner.node.or(state.running);
        drop(state);

        let returned = work(self);

        let ended = Instant::now();
        let mut state = lock_unless_rescued();
        let now = state.time_at(ended);
        let mut call = state.call.take().unwrap_or_default();
        let mut ends_script = false;
        if !state.thread_panics.is_empty() {
            drop(state);
            ends_script = settle_thread_panics(&mut call, owner);
            state = lock_unless_rescued();
        }
        let outcome = call.judge(returned, now, state.link.is_interrupted());
        Finished {
            action: None,
            outcome,
            wants_cleanup: call.wants_cleanup && call.test.is_some(),
            ends_script: ends_script || outcome != Outcome::Passed,
            micros: now.saturating_sub(since).as_micros() as u64,
            printed: state.link.printed(),
            failures: call.failures,
            reason: call.reason,
        }
    }
}

fn fail(message: String) -> u32 {
    state::lock().fail(message);
    status::FAILED
}

/// Never returns once a rescue has taken over, since that ends the process.
fn lock_unless_rescued() -> MutexGuard<'static, State> {
    loop {
        let state = state::lock();
        if !state.is_rescuing {
            return state;
        }
        drop(state);
        thread::park();
    }
}

/// Returns whether a thread panic turned out to be a failure that does not belong to `call`.
fn settle_thread_panics(call: &mut Call, owner: Owner) -> bool {
    wait_while(UNWIND_TIME, &|| state::lock().thread_panics.is_unwinding());
    let mut state = state::lock();
    let fails_all = state.settings.setup.fail_thread_panics;
    let mut has_failure = false;
    for (number, status) in state.thread_panics.settle(call, owner, fails_all) {
        has_failure |= status == PanicStatus::Unhandled;
        state.record(Record::ThreadFate(number, status));
    }
    has_failure
}

fn wait_while(limit: Duration, condition: &dyn Fn() -> bool) {
    let since = Instant::now();
    while condition() && since.elapsed() < limit {
        thread::sleep(Duration::from_micros(200));
    }
}
