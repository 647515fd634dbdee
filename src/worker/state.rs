//! What the worker's threads share. It is global because the ABI's functions take no context.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use rspec_abi as abi;
use rspec_engine::{Declaration, NodeId, TestProgress};

use super::strays::Strays;
use crate::os;
use crate::protocol::{Board, JournalWriter, RawFailure, Record, Setup, Wish};

/// More failures than this in one body are only counted.
const MOST_FAILURES: usize = 100;
const MOST_FAILURE_BYTES: usize = 16 << 20;

/// A call into a library that has not returned.
#[derive(Default)]
pub struct Call {
    /// When its limit began to count, by [`State::now`].
    pub since: Duration,
    pub timeout_ms: u64,
    /// Clean-up that starts after an interrupt is not cut short by it.
    pub interruptible: bool,
    pub test: Option<TestProgress>,
    pub may_export: bool,
    pub failures: Vec<RawFailure>,
    pub failures_left_out: usize,
    pub reason: Option<String>,
    pub wants_cleanup: bool,
    /// The message and stack of the latest panic on the calling thread.
    pub last_panic: Option<(String, Vec<u64>)>,
}

impl Call {
    pub fn has_room(&self) -> bool {
        let bytes = |failure: &RawFailure| {
            failure.message.len()
                + failure.values.as_ref().map_or(0, |(actual, expected)| actual.len() + expected.len())
        };
        self.failures.len() < MOST_FAILURES && self.failures.iter().map(bytes).sum::<usize>() < MOST_FAILURE_BYTES
    }

    pub fn fail(&mut self, failure: RawFailure) {
        if self.has_room() {
            self.failures.push(failure);
        } else {
            self.failures_left_out += 1;
        }
    }
}

/// What a library has declared, kept as it was sent.
#[derive(Default)]
pub struct Declared {
    pub encoded: Vec<u8>,
    /// How much of `encoded` is in the journal.
    pub sent: usize,
    pub count: u32,
    pub last_file: Vec<u8>,
    /// For each number in the supervisor's tree, the number here, if they differ.
    pub numbers: Option<Vec<Option<u32>>>,
    /// The parent and title of each node, decoded when someone first asks.
    outline: Vec<(u32, String)>,
}

impl Declared {
    pub fn local_number(&self, number: u32) -> Option<u32> {
        self.numbers.as_ref().map_or(Some(number), |numbers| *numbers.get(number as usize)?)
    }

    /// The titles from a node up to its outermost suite.
    pub fn titles(&mut self, number: u32) -> Vec<&str> {
        let mut rest = if self.outline.is_empty() { self.encoded.as_slice() } else { &[] };
        while let Ok((node, after)) = postcard::take_from_bytes::<Declaration<'_>>(rest) {
            self.outline.push((node.parent, node.title.into_owned()));
            rest = after;
        }
        let node = |number: u32| self.outline.get(number.checked_sub(1)? as usize);
        let lineage = std::iter::successors(self.local_number(number).and_then(node), |(parent, _)| node(*parent));
        lineage.map(|(_, title)| title.as_str()).collect()
    }
}

pub struct Shared {
    pub journal: JournalWriter,
    pub call: Option<Call>,
    /// The rescue has taken over: the current call's result no longer counts.
    pub rescuing: bool,
    /// The library whose `declare` is running.
    pub loading: Option<u32>,
    /// By the library's index in the supervisor's tree.
    declared: Vec<Declared>,
    pub strays: Strays,
}

impl Shared {
    pub fn declared(&mut self, library: u32) -> &mut Declared {
        if self.declared.len() <= library as usize {
            self.declared.resize_with(library as usize + 1, Declared::default);
        }
        &mut self.declared[library as usize]
    }

    pub fn send_nodes(&mut self, library: u32) {
        self.declared(library);
        let declared = &mut self.declared[library as usize];
        self.journal.write_nodes(&declared.encoded[declared.sent..]);
        declared.sent = declared.encoded.len();
    }

    pub fn local_number(&mut self, node: NodeId) -> Option<u32> {
        self.declared(node.library).local_number(node.number)
    }
}

pub struct State {
    pub setup: Setup,
    pub board: Arc<Board>,
    /// A child that a spec forks has another id, and no board.
    pub process: u32,
    pub output: Option<OwnedFd>,
    /// Apart from [`Shared`], whose lock a crashing thread may hold.
    pub tables: RwLock<Vec<abi::Library>>,
    started: Instant,
    shared: Mutex<Shared>,
}

static STATE: OnceLock<State> = OnceLock::new();

pub fn install(
    setup: Setup,
    board: Arc<Board>,
    journal: JournalWriter,
    output: Option<OwnedFd>,
) -> io::Result<&'static State> {
    let shared =
        Shared { journal, call: None, rescuing: false, loading: None, declared: Vec::new(), strays: Strays::default() };
    let state = State {
        setup,
        board,
        process: std::process::id(),
        output,
        tables: RwLock::default(),
        started: Instant::now(),
        shared: Mutex::new(shared),
    };
    STATE.set(state).map_err(|_| io::Error::other("a process can hold only one worker"))?;
    Ok(get())
}

pub fn get() -> &'static State {
    STATE.wait()
}

pub fn installed() -> Option<&'static State> {
    STATE.get()
}

impl State {
    pub fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn record(&self, record: &Record) {
        self.lock().journal.write(record);
    }

    /// A clock that stands still while the supervisor holds the worker up.
    pub fn now(&self) -> Duration {
        self.started.elapsed().saturating_sub(self.board.stalled())
    }

    pub fn is_interrupted(&self, call: &Call) -> bool {
        call.interruptible && self.board.wish() == Wish::Interrupt
    }

    /// How much of the call's limit is left at `now`.
    pub fn time_left(&self, call: &Call, now: Duration) -> Duration {
        match call.timeout_ms {
            _ if !self.setup.timeouts => Duration::MAX,
            0 => Duration::MAX,
            limit => Duration::from_millis(limit).saturating_sub(now.saturating_sub(call.since)),
        }
    }

    /// How many bytes this process and its children have printed.
    pub fn printed(&self) -> u64 {
        let Some(pipe) = &self.output else { return 0 };
        let mut tries: u32 = 0;
        loop {
            match self.board.printed(|| os::process::unread_bytes(pipe)) {
                Some(bytes) => return bytes,
                None if tries < 100 => std::thread::yield_now(),
                None => std::thread::sleep(Duration::from_millis(1)),
            }
            tries = tries.saturating_add(1);
        }
    }
}
