//! Takes steps, and journals how each ends.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rspec_abi::{self as abi, status};
use rspec_engine::{Action, Machine, NodeId, Outcome, Plan, Step, StepEnd};

use super::state::{Call, State};
use super::{ffi, strays};
use crate::os::{stack, threads};
use crate::protocol::{Command, Finished, RawFailure, Record, Wish, labelled_owner, owner_label};

const PAUSE: Duration = Duration::from_millis(5);

pub struct Runner {
    state: &'static State,
    libraries: BTreeMap<u32, abi::Library>,
    support: Vec<u32>,
    modules: Vec<stack::Module>,
}

/// Whose threads a call starts, and whether their failures are its own.
#[derive(Clone, Copy)]
struct Owner {
    node: Option<NodeId>,
    is_test_body: bool,
}

impl Runner {
    pub fn new(state: &'static State) -> Runner {
        Runner { state, libraries: BTreeMap::new(), support: Vec::new(), modules: Vec::new() }
    }

    pub fn obey(&mut self, command: Command<'_>) {
        match command {
            Command::Load { library, path, symbols, is_support, timeout_ms } => {
                self.support.extend(is_support.then_some(library));
                let owner = Owner { node: Some(NodeId { library, number: 0 }), is_test_body: false };
                let call = Call { timeout_ms, ..Call::default() };
                self.call(call, owner, &mut |runner| {
                    runner.load(library, Path::new(OsStr::from_bytes(&path)), &symbols)
                });
            }
            Command::Renumber { library, numbers } => self.state.lock().declared(library).numbers = Some(numbers),
            Command::Run { plan, machine } => self.run(&plan, machine.into_owned()),
            Command::Perform(step) => drop(self.take(step, true)),
            Command::Exit { timeout_ms } => self.exit(timeout_ms),
        }
    }

    fn load(&mut self, library: u32, path: &Path, symbols: &str) -> u32 {
        let table = match ffi::open(path) {
            Ok(table) => table,
            Err(problem) => return self.fail(problem),
        };
        // The first module is this program, whose frames are of no interest.
        let mut modules = stack::modules(1 + self.modules.len());
        if let Some(own) = modules.iter_mut().find(|module| module.path == path.to_string_lossy()) {
            symbols.clone_into(&mut own.path);
        }
        self.modules.extend_from_slice(&modules);
        self.state.record(&Record::Modules(modules));
        self.libraries.insert(library, table);
        self.state.tables.write().iter_mut().for_each(|tables| tables.push(table));

        self.state.lock().loading = Some(library);
        let ended = table.declare.map_or(status::FAILED, |declare| declare());
        let mut shared = self.state.lock();
        shared.loading = None;
        shared.send_nodes(library);
        ended
    }

    fn fail(&self, message: impl Into<String>) -> u32 {
        if let Some(call) = &mut self.state.lock().call {
            call.fail(RawFailure::new(message));
        }
        status::FAILED
    }

    fn run(&mut self, plan: &Plan, mut machine: Machine) {
        let mut notes = Vec::new();
        let mut obeyed = Wish::Pause;
        if self.state.output.is_none() {
            self.state.record(&Record::Paused);
            self.state.lock().journal.wait_until_read();
        }
        while let Some(step) = machine.step(plan) {
            match self.state.board.wish() {
                Wish::Pause => {
                    self.state.record(&Record::Paused);
                    std::thread::sleep(PAUSE);
                }
                wish if wish > obeyed => {
                    obeyed = wish;
                    self.state.record(&Record::Halted(wish));
                    machine.halt(plan, wish.cause(), &mut notes);
                }
                _ => machine.advance(plan, self.take(step, false), &mut notes),
            }
            notes.clear();
        }
    }

    fn take(&mut self, step: Step, is_global: bool) -> StepEnd {
        let test = step.test.map(|test| test.node);
        let owner = match step.action {
            Action::Call(node) => Owner { node: test.or(Some(node)), is_test_body: test == Some(node) },
            Action::LeaveTest => Owner { node: test, is_test_body: false },
            Action::LeaveSuite(suite) => Owner { node: suite, is_test_body: false },
        };
        let call = Call { timeout_ms: step.timeout_ms, test: step.test, may_export: is_global, ..Call::default() };
        // In the supervisor's process the global hooks share this worker, and what they hold must outlast every job.
        let is_put_off = step.action == Action::LeaveSuite(None) && self.state.output.is_none() && !is_global;
        self.call(call, owner, &mut |runner| if is_put_off { status::PASSED } else { runner.act(step.action, test) })
    }

    fn act(&self, action: Action, test: Option<NodeId>) -> u32 {
        let number = |node: NodeId| self.state.lock().local_number(node);
        let support = self.support.iter().rev().copied();
        match action {
            Action::Call(node) => match (self.libraries.get(&node.library).and_then(|table| table.run), number(node)) {
                (Some(run), Some(number)) => run(number),
                _ => self.fail(
                    "this was not declared again when the library was loaded in a new process, or cannot be told \
                     from a twin; give it a title that is unique and the same on every load",
                ),
            },
            Action::LeaveTest => self.leave(test.map(|test| test.library).into_iter().chain(support), abi::TEST_SCOPE),
            Action::LeaveSuite(None) => self.leave(support, 0),
            Action::LeaveSuite(Some(suite)) => {
                number(suite).map_or(status::PASSED, |number| self.leave([suite.library].into_iter(), number))
            }
        }
    }

    fn leave(&self, libraries: impl Iterator<Item = u32>, scope: u32) -> u32 {
        let functions = libraries.filter_map(|library| self.libraries.get(&library)?.leave);
        let failed = functions.filter(|leave| leave(scope) != status::PASSED).count();
        if failed == 0 { status::PASSED } else { status::FAILED }
    }

    fn begin(&self, mut call: Call, owner: Option<NodeId>) -> Duration {
        threads::set_owner(owner_label(owner));
        call.interruptible = self.state.board.wish() != Wish::Interrupt;
        call.since = self.state.now();
        self.state.lock().call.insert(call).since
    }

    fn call(&mut self, call: Call, owner: Owner, work: &mut dyn FnMut(&mut Runner) -> u32) -> StepEnd {
        let state = self.state;
        let started = self.begin(call, owner.node);
        let returned = work(self);
        let now = state.now();

        let mut shared = state.lock();
        if shared.rescuing {
            drop(shared);
            loop {
                std::thread::park();
            }
        }
        let mut call = shared.call.take().unwrap_or_default();
        let has_strays = !shared.strays.is_empty();
        drop(shared);
        let stray_failures = if has_strays { self.settle_strays(&mut call, owner, false) } else { 0 };
        let outcome = judge(state, &mut call, returned, now);
        let end = StepEnd { outcome, wants_cleanup: call.wants_cleanup, worker_lost: false, stray_failures };
        let micros = now.saturating_sub(started).as_micros() as u64;
        let finished = Finished { end, micros, printed: state.printed(), failures: call.failures, reason: call.reason };
        let mut shared = state.lock();
        shared.journal.write(&Record::Finished(finished));
        // Nothing is captured, so the report must keep in step with what the specs print.
        if state.output.is_none() {
            shared.journal.wait_until_read();
        }
        end
    }

    /// Adds the failures of the body's own threads to `call`, journals the others, and says how many those are.
    fn settle_strays(&self, call: &mut Call, owner: Owner, is_last_chance: bool) -> u32 {
        let mut failures = 0;
        for strays::Stray { owner: label, failure, caught } in
            strays::settle(self.state, &self.modules, &call.failures, is_last_chance)
        {
            if owner.is_test_body && labelled_owner(label) == owner.node && !caught {
                call.fail(failure);
            } else {
                failures += u32::from(!caught);
                self.state.record(&Record::Stray { owner: labelled_owner(label), failure, caught });
            }
        }
        failures
    }

    fn exit(&mut self, timeout_ms: u64) {
        let nobody = Owner { node: None, is_test_body: false };
        strays::let_threads_finish();
        self.settle_strays(&mut Call::default(), nobody, true);
        if self.state.output.is_none() {
            self.call(Call::default(), nobody, &mut |_| status::PASSED);
            return;
        }
        self.begin(Call { timeout_ms, ..Call::default() }, None);
        std::process::exit(0)
    }
}

/// Anything but a clear pass or skip, in time, is a failure.
fn judge(state: &State, call: &mut Call, returned: u32, now: Duration) -> Outcome {
    let is_overdue = state.time_left(call, now).is_zero();
    match returned {
        status::GAVE_UP if state.is_interrupted(call) && !is_overdue && call.failures.is_empty() => {
            return Outcome::Interrupted;
        }
        status::GAVE_UP => call.fail(RawFailure::timeout(call.timeout_ms)),
        status::PASSED if is_overdue => call.fail(RawFailure::timeout(call.timeout_ms)),
        status::PASSED if call.failures.is_empty() => return Outcome::Passed,
        status::SKIPPED if call.failures.is_empty() => return Outcome::Skipped,
        status::PASSED | status::SKIPPED | status::FAILED => {}
        other => {
            call.fail(RawFailure::new(format!("the library returned {other}, which is not a status; see rspec.h")))
        }
    }
    if call.failures_left_out > 0 {
        call.failures.push(RawFailure::new(format!("[{} more failures cut]", call.failures_left_out)));
    }
    Outcome::Failed
}
