//! One worker, as its supervisor sees it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rspec_engine::event::{Failure, Frame};
use rspec_engine::{NodeId, Outcome, StepEnd, StepReport};

use super::Options;
use super::capture::Capture;
use super::control::Control;
use super::death::{self, Evidence};
use super::spawn::{self, Connection};
use super::watchdog::{Order, Watchdog};
use crate::library::{Launch, SpecLibrary};
use crate::os::process::{self, Signal};
use crate::os::signals;
use crate::os::stack::Module;
use crate::protocol::{self, Command, Corrupt, Entry, Finished, JournalReader, RawFailure, Record, Wish};

const SHORTEST_NAP: Duration = Duration::from_millis(2);
const LONGEST_NAP: Duration = Duration::from_millis(16);
/// A longer gap between two looks means that we were stopped or starved, which is not the test's fault.
const LONGEST_TICK: Duration = Duration::from_millis(100);
const PANICS_KEPT: usize = 3;

/// What a worker has to say that its lane must act on.
pub enum News {
    Finished(Finished, String),
    /// The worker is gone.
    Lost(Box<Loss>),
    Nodes(Vec<u8>),
    Env(String, String),
    Stray {
        owner: Option<NodeId>,
        failure: Box<RawFailure>,
        caught: bool,
    },
    Halted(Wish),
}

pub struct Loss {
    pub finished: Finished,
    pub output: String,
    /// Whether it exited with status 0 of its own accord.
    pub exited_cleanly: bool,
    /// If it crashed on a thread that a spec started: whose.
    pub thread_of: Option<NodeId>,
}

pub struct Worker {
    pub launch: Arc<Launch>,
    pub loaded: HashSet<u32>,
    pub capture: Capture,
    /// A worker in this process waits after each step until its journal is released. This holds that back until
    /// the step is reported, so that results and uncaptured output come out in order.
    pub in_step_with_report: bool,
    /// It has been told to exit.
    pub is_exiting: bool,
    connection: Connection,
    socket_is_open: bool,
    journal: JournalReader,
    timeouts: bool,
    watchdog: Watchdog,
    modules: Vec<Module>,
    panics: Vec<RawFailure>,
    /// What the current step has reported so far.
    failures: Vec<RawFailure>,
    stuck_at: Vec<u64>,
    corrupt: bool,
    status: Option<ExitStatus>,
    last_look: Instant,
    step_seen: Option<Instant>,
    nap: Duration,
    stalled: Duration,
}

impl Worker {
    pub fn spawn(launch: &Arc<Launch>, exported: &[(OsString, OsString)], options: &Options) -> io::Result<Worker> {
        let (connection, pipe) = spawn::spawn(launch, exported, options)?;
        Ok(Worker {
            launch: launch.clone(),
            loaded: HashSet::new(),
            capture: Capture::new(pipe),
            in_step_with_report: false,
            is_exiting: false,
            socket_is_open: true,
            journal: JournalReader::new(connection.board.clone()),
            connection,
            timeouts: options.timeouts,
            watchdog: Watchdog::default(),
            modules: Vec::new(),
            panics: Vec::new(),
            failures: Vec::new(),
            stuck_at: Vec::new(),
            corrupt: false,
            status: None,
            last_look: Instant::now(),
            step_seen: None,
            nap: SHORTEST_NAP,
            stalled: Duration::ZERO,
        })
    }

    pub fn send(&mut self, command: &Command<'_>, control: &Control) {
        self.publish(control);
        if control.wish() == Wish::Interrupt {
            self.watchdog.unwinding();
        }
        // A worker that has died is noticed at the next wait.
        let _ = protocol::send(command, &self.connection.socket);
        self.last_look = Instant::now();
    }

    /// Starts the clock of the step that the worker is now in.
    pub fn begin(&mut self, timeout_ms: u64) {
        self.watchdog.begin(if self.timeouts { timeout_ms } else { 0 });
        self.step_seen = Some(self.last_look);
    }

    /// The next news among what [`Worker::wait`] has gathered.
    pub fn news(&mut self) -> Option<News> {
        while !self.corrupt {
            match self.journal.next() {
                Ok(Some(Entry::Nodes(nodes))) => return Some(News::Nodes(nodes)),
                Ok(Some(Entry::Record(record))) => {
                    if let Some(news) = self.digest(record) {
                        return Some(news);
                    }
                }
                Ok(None) => break,
                Err(Corrupt) => self.declare_corrupt(),
            }
        }
        self.status.map(|status| News::Lost(Box::new(self.loss(status))))
    }

    /// Call this when there is no news: waits a little for more, and deals with a worker that takes too long.
    pub fn wait(&mut self, control: &Control) {
        self.capture.assign_all();
        self.publish(control);
        let holding_up = self.capture.streaming && control.is_backlogged() && control.wish() != Wish::Interrupt;
        let passed = std::mem::replace(&mut self.last_look, Instant::now()).elapsed().min(LONGEST_TICK);
        if holding_up {
            self.stalled += passed;
        } else if let Some(order) = self.watchdog.tick(passed, control.wish() == Wish::Interrupt) {
            self.obey(order);
        }

        let pipe = self.capture.pipe.as_ref().filter(|_| !holding_up).map(AsFd::as_fd);
        let doorbell = self.socket_is_open.then(|| self.connection.socket.as_fd());
        let exit = self.connection.process.as_ref().and_then(|process| process.group.exit_notice());
        let can_hear_exit = exit.is_some();
        let [printed, rang, exited] = process::wait_readable([pipe, doorbell, exit], self.nap);
        if rang {
            self.socket_is_open = (&self.connection.socket).read(&mut [0; 256]).is_ok_and(|length| length > 0);
        }
        if printed {
            self.capture.read(&self.connection.board);
        }
        match &self.connection.process {
            Some(process) if (exited || !can_hear_exit) && process.group.has_ended() => self.kill(),
            _ => {}
        }
        match self.journal.refill() {
            Ok(busy) => self.nap = if busy { SHORTEST_NAP } else { (self.nap * 2).min(LONGEST_NAP) },
            Err(Corrupt) => self.declare_corrupt(),
        }
        if !self.in_step_with_report {
            self.journal.release();
        }
    }

    /// Writes all that we own on the board, over whatever a spec may have put there.
    fn publish(&self, control: &Control) {
        let was_stopped = self.connection.process.as_ref().filter(|process| process.member.take_stopped());
        self.connection.board.set_wish(control.wish());
        self.connection.board.set_stalled(self.stalled + signals::suspended_time());
        self.capture.publish(&self.connection.board);
        if !self.in_step_with_report || control.backlog.load(Relaxed) == 0 {
            self.journal.release();
        }
        was_stopped.into_iter().for_each(|process| process.group.signal(Signal::CONT));
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::Rescue { anyway } => {
                let Some(process) = &self.connection.process else { return };
                let _ = (&process.rescue.1).write(&[u8::from(anyway)]);
                // It may have stopped itself.
                process.group.signal(Signal::CONT);
            }
            Order::Kill => self.kill(),
        }
    }

    fn kill(&mut self) {
        if let Some(process) = &mut self.connection.process {
            self.status = Some(process.group.finish());
            self.capture.read_rest(&self.connection.board);
        }
    }

    fn declare_corrupt(&mut self) {
        self.corrupt = true;
        self.kill();
        self.status.get_or_insert_default();
    }

    fn digest(&mut self, record: Record) -> Option<News> {
        match record {
            Record::Finished(mut finished) => {
                finished.end.worker_lost = false;
                if finished.end.outcome == Outcome::Interrupted {
                    self.watchdog.unwinding();
                }
                self.panics.clear();
                self.failures.clear();
                let output = self.capture.end_step(&self.connection.board, finished.printed);
                return Some(News::Finished(finished, output));
            }
            Record::Halted(wish) => {
                if wish == Wish::Interrupt {
                    self.watchdog.unwinding();
                }
                return Some(News::Halted(wish));
            }
            Record::Env(name, value) => return Some(News::Env(name, value)),
            Record::Stray { owner, failure, caught } => {
                return Some(News::Stray { owner, failure: failure.into(), caught });
            }
            Record::Modules(modules) => self.modules.extend(modules),
            Record::Panicked(panic) => {
                self.panics.drain(..self.panics.len().saturating_sub(PANICS_KEPT - 1));
                self.panics.push(panic);
            }
            Record::Failed(failure) => self.failures.push(failure),
            Record::Timeout(limit_ms) => self.watchdog.begin(if self.timeouts { limit_ms } else { 0 }),
            Record::Paused => self.watchdog.restart(),
            Record::NotStuck => self.watchdog.not_stuck(),
            Record::Stuck(stack) => {
                self.stuck_at = stack;
                self.watchdog.stuck();
            }
            Record::Rescued => self.watchdog.rescued(),
        }
        None
    }

    fn loss(&mut self, status: ExitStatus) -> Loss {
        let (crash, given_up, corrupt) = (self.connection.board.crash_note(), self.watchdog.reason(), self.corrupt);
        let thread_of = crash.as_ref().and_then(|crash| protocol::labelled_owner(crash.owner));
        let (stuck_at, panics) = (std::mem::take(&mut self.stuck_at), std::mem::take(&mut self.panics));
        let mut failures = death::explain(Evidence { status, given_up, corrupt, crash, stuck_at, panics });
        // Ctrl-C also reaches a worker that has yet to leave the terminal's process group.
        if signals::interrupt().is_some_and(|signal| status.signal() == Some(signal)) {
            failures.clear();
        }
        failures.splice(..0, self.failures.drain(..));
        let outcome = if failures.is_empty() { Outcome::Interrupted } else { Outcome::Failed };
        let end = StepEnd { outcome, worker_lost: true, ..StepEnd::default() };
        let micros = self.step_seen.map_or(0, |since| since.elapsed().as_micros() as u64);
        let exited_cleanly = status.success() && given_up.is_none() && !corrupt;
        Loss {
            finished: Finished { end, micros, failures, ..Finished::default() },
            output: self.capture.take_rest(),
            exited_cleanly,
            thread_of,
        }
    }

    /// Gives a failure the paths that reports show. Its frames are still addresses; see [`parse_frame`].
    pub fn failure(&self, raw: RawFailure, library: Option<&SpecLibrary>) -> Failure {
        let mut failure = Failure::new(raw.kind, raw.message);
        failure.location = raw.location;
        if let (Some(location), Some(library)) = (&mut failure.location, library) {
            location.file = library.locate(&location.file);
        }
        (failure.actual, failure.expected) = raw.values.unzip();
        let frame = |address: &u64| {
            let module = self.modules.iter().find(|module| module.addresses.contains(address))?;
            Some(Frame {
                function: format!("{}+{:#x}", module.path, address.wrapping_sub(module.bias)),
                location: None,
            })
        };
        failure.frames = raw.stack.iter().filter_map(frame).collect();
        failure
    }

    pub fn report(&self, finished: Finished, output: String, library: Option<&SpecLibrary>) -> StepReport {
        let Finished { end, micros, failures, reason, .. } = finished;
        let failure = Failure::combine(failures.into_iter().map(|raw| self.failure(raw, library))).map(Box::new);
        StepReport { end, duration: Duration::from_micros(micros), failure, reason, output }
    }
}

/// The file and the address in it of a frame that has no name yet.
pub fn parse_frame(frame: &Frame) -> Option<(&str, u64)> {
    let (path, address) = frame.function.rsplit_once("+0x")?;
    Some((path, u64::from_str_radix(address, 16).ok()?))
}
