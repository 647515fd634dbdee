//! Follows one worker process through its records, and deals with one that takes too long or dies.

use std::ffi::OsString;
use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use rspec_engine::{NodeId, Outcome, Role};
use rspec_worker::protocol::{Command, Finished, RawFailure, Record, VERSION};

use super::connection::Connection;
use super::death::{Ending, Evidence};
use super::queue::Queue;
use super::watchdog::{Action, Watchdog};
use crate::backend::{Control, Settings, StopRequest};
use crate::os::interrupts;
use crate::specs::transport::{LostWorker, Script, Transport, WorkerUpdate};
use crate::specs::unit::{SpecUnit, WorkerLaunch, setup};
use crate::support::time_limit::Stopwatch;

/// What a test binary prints before it becomes a worker.
const LIBTEST_GREETING: &str = "\nrunning 1 test\n";

pub struct ProcessTransport {
    connection: Connection,
    queue: Queue,
    watchdog: Watchdog,
    /// Times the current step.
    stopwatch: Stopwatch,
    evidence: Evidence,
    /// How many loads and steps have finished.
    turn: u32,
    /// Whether a job's output is forwarded as it comes, instead of being captured.
    streams_output: bool,
    /// How long the worker has been held up because the reporters could not keep up with its output.
    stalled: Duration,
    /// An update that is held back until the output printed before it has been forwarded.
    held: Option<WorkerUpdate>,
}

impl ProcessTransport {
    pub fn start(worker: &WorkerLaunch, exported: &[(OsString, OsString)], settings: &Settings) -> io::Result<Self> {
        Ok(ProcessTransport {
            connection: Connection::open(worker, exported, setup(settings, &worker.launch, exported))?,
            queue: Queue::default(),
            watchdog: Watchdog::new(settings.timeouts),
            stopwatch: Stopwatch::start(),
            evidence: Evidence::default(),
            turn: 0,
            streams_output: !settings.capture,
            stalled: Duration::ZERO,
            held: None,
        })
    }

    fn request(&mut self, command: &Command, timeout_ms: u64) {
        self.connection.send(command);
        self.stopwatch = Stopwatch::start();
        self.watchdog.begin(timeout_ms);
    }

    fn send_ahead(&mut self) {
        while let Some(part) = self.queue.next_part() {
            self.connection.send(&part);
        }
    }

    /// Rewrites the supervisor's fields of the shared state, in case a spec has overwritten them.
    fn publish(&mut self, request: Option<StopRequest>) {
        let Connection { process, shared_state, .. } = &self.connection;
        // A suspended worker must learn how long it was suspended before it resumes.
        let was_suspended = process.take_suspended();
        shared_state.set_cancelled(self.queue.cancelled(request));
        shared_state.set_interrupted(request == Some(StopRequest::Interrupt));
        shared_state.set_stalled(self.stalled + interrupts::suspended_time());
        if was_suspended {
            process.resume();
        }
    }

    fn digest(&mut self, record: Record) -> Option<WorkerUpdate> {
        match record {
            Record::Hello(1..=VERSION) => {}
            Record::Hello(other) => {
                let problem = format!("its worker speaks version {other} of the protocol, and not {VERSION}");
                self.evidence.failures.push(RawFailure::new(problem));
                self.connection.kill();
            }
            Record::Finished(finished) if finished.action == self.queue.current().map(|step| step.action) => {
                return Some(self.finish_step(finished));
            }
            Record::Finished(_) | Record::Corrupt => self.connection.declare_corrupt(),
            Record::Stopped => {
                self.queue.end();
                self.watchdog.rest();
                return Some(WorkerUpdate::Stopped);
            }
            Record::Nodes(nodes) => return Some(WorkerUpdate::Nodes(nodes)),
            Record::Modules(modules) => return Some(WorkerUpdate::Modules(modules)),
            Record::Env(name, value) => return Some(WorkerUpdate::Env(name, value)),
            Record::ThreadPanicked(panic) => {
                self.evidence.add_panic(panic.failure.clone());
                return Some(WorkerUpdate::ThreadPanicked(panic.into()));
            }
            Record::ThreadFate(number, status) => return Some(WorkerUpdate::ThreadFate(number, status)),
            Record::OutputLost => return Some(WorkerUpdate::OutputLost),
            Record::Warning(node, message) => return Some(WorkerUpdate::Warning(node, message)),
            Record::Panicked(panic) => self.evidence.add_panic(panic),
            Record::Failed(failure) => self.evidence.failures.push(failure),
            Record::Timeout(limit_ms) => self.watchdog.begin(limit_ms),
            Record::NotStuck => self.watchdog.not_stuck(),
            Record::Stuck(stack) => {
                self.evidence.stuck_at = stack;
                self.watchdog.stuck();
            }
            Record::Rescued => self.watchdog.rescued(),
        }
        None
    }

    fn finish_step(&mut self, mut finished: Finished) -> WorkerUpdate {
        self.turn = self.turn.wrapping_add(1);
        self.evidence = Evidence::default();
        self.queue.advance(&mut finished);
        self.send_ahead();
        self.stopwatch.reset();
        match self.queue.current() {
            Some(step) => self.watchdog.begin(step.timeout_ms),
            None => self.watchdog.rest(),
        }
        let mut output = self.connection.capture.end_step(&self.connection.shared_state, finished.printed);
        if self.turn == 1 {
            output = output.replacen(LIBTEST_GREETING, "", 1);
        }
        WorkerUpdate::Finished(finished, output)
    }

    fn loss(&mut self, status: ExitStatus) -> LostWorker {
        let crash = self.connection.shared_state.crash_note();
        let is_corrupt = self.connection.is_corrupt;
        let thread_of = crash.as_ref().and_then(|crash| crash.starter);
        let given_up = self.watchdog.reason();
        let failures = std::mem::take(&mut self.evidence).explain(Ending { status, given_up, is_corrupt, crash });
        let outcome = if failures.is_empty() { Outcome::Interrupted } else { Outcome::Failed };
        let micros = self.stopwatch.elapsed().as_micros() as u64;
        LostWorker {
            finished: Finished { outcome, ends_script: true, micros, failures, ..Finished::default() },
            output: self.connection.capture.take_rest(),
            is_clean: status.success() && given_up.is_none() && !is_corrupt,
            thread_of,
        }
    }
}

impl Transport for ProcessTransport {
    fn load(&mut self, number: u32, unit: &SpecUnit, role: Role, timeout_ms: u64) {
        let is_support = role == Role::Support;
        // An empty path means the test binary's own specs.
        let is_own = !is_support && !unit.is_library();
        let path = if is_own { OsString::new() } else { unit.file.load_path().into_os_string() };
        self.connection.capture.is_streaming = false;
        let command = Command::Load { library: number, path: path.into_encoded_bytes(), is_support, timeout_ms };
        self.request(&command, timeout_ms);
    }

    fn run(&mut self, script: Script) {
        self.connection.capture.is_streaming = self.streams_output && script.is_job;
        let despite = script.despite;
        if despite == Some(StopRequest::Interrupt) {
            self.watchdog.unwinding();
        }
        self.queue.start(script);
        self.publish(despite);
        self.send_ahead();
        self.stopwatch = Stopwatch::start();
        self.watchdog.begin(self.queue.current().map_or(0, |step| step.timeout_ms));
    }

    fn exit(&mut self, timeout_ms: u64) {
        self.connection.capture.is_streaming = false;
        if interrupts::interrupt().is_some() {
            self.watchdog.unwinding();
        }
        self.request(&Command::Exit { timeout_ms }, timeout_ms);
    }

    fn news(&mut self) -> Option<WorkerUpdate> {
        loop {
            if let Some(printed) = self.connection.capture.take_streamed() {
                return Some(WorkerUpdate::Printed(printed));
            }
            if self.held.is_some() {
                return self.held.take();
            }
            self.held = match self.connection.receive() {
                Some((turn, _)) if turn != self.turn => self.digest(Record::Corrupt),
                Some((_, record)) => self.digest(record),
                None => Some(WorkerUpdate::Lost(Box::new(self.loss(self.connection.status?)))),
            };
        }
    }

    fn running(&self) -> Vec<(NodeId, Duration)> {
        self.queue
            .current()
            .and_then(|step| step.owner())
            .map(|owner| (owner, self.stopwatch.elapsed()))
            .into_iter()
            .collect()
    }

    fn wait(&mut self, control: &Control) {
        self.connection.capture.assign_all();
        self.publish(control.stop_request());
        let is_holding_up =
            self.connection.capture.is_streaming && control.is_backlogged() && !control.is_interrupted();
        let passed = self.stopwatch.lap();
        if is_holding_up {
            self.stalled += passed;
        } else {
            match self.watchdog.tick(passed, control.is_interrupted()) {
                Some(Action::Rescue { anyway }) => self.connection.process.request_rescue(anyway),
                Some(Action::Kill) => self.connection.kill(),
                None => {}
            }
        }
        self.connection.wait(!is_holding_up);
    }
}
