//! What the worker's threads share. It is global because the ABI's functions take no context.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant};

use rspec_engine::NodeId;

use crate::call::Call;
use crate::link::{Link, Settings};
use crate::outline::Outline;
use crate::protocol::{RawFailure, Record};
use crate::thread_panics::ThreadPanics;

pub struct State {
    pub link: Box<dyn Link>,
    pub settings: Settings,
    pub call: Option<Call>,
    /// The node that the current or latest call belongs to.
    pub running: Option<NodeId>,
    /// How many loads and steps have finished.
    pub turn: u32,
    /// The library whose `declare` is running.
    pub loading: Option<u32>,
    pub thread_panics: ThreadPanics,
    /// A rescue has taken over: the current call's result no longer counts.
    pub is_rescuing: bool,
    pub has_scratch: bool,
    /// Indexed by library number.
    outlines: Vec<Outline>,
    started: Instant,
}

static STATE: LazyLock<Mutex<State>> = LazyLock::new(|| Mutex::new(State::new(Box::new(()), Settings::default())));

/// The libraries' function tables, in load order. They are outside [`State`], whose lock a crashing thread may hold.
pub static TABLES: RwLock<Vec<rspec_abi::Library>> = RwLock::new(Vec::new());

pub fn lock() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    pub fn new(link: Box<dyn Link>, settings: Settings) -> State {
        State {
            link,
            settings,
            call: None,
            running: None,
            turn: 0,
            loading: None,
            thread_panics: ThreadPanics::default(),
            is_rescuing: false,
            has_scratch: false,
            outlines: Vec::new(),
            started: Instant::now(),
        }
    }

    pub fn record(&mut self, record: Record) {
        self.link.record(self.turn, record);
    }

    /// Fails the current call, if there is one.
    pub fn fail(&mut self, message: String) {
        if let Some(call) = &mut self.call {
            call.fail(RawFailure::new(message));
        }
    }

    pub fn outline(&mut self, library: u32) -> &mut Outline {
        while self.outlines.len() <= library as usize {
            self.outlines.push(Outline::default());
        }
        &mut self.outlines[library as usize]
    }

    pub fn send_nodes(&mut self, library: u32) {
        let nodes = self.outline(library).take_unsent();
        self.record(Record::Nodes(nodes));
    }

    /// Converts `instant` to the worker's clock, which pauses while the host stalls the worker.
    pub fn time_at(&self, instant: Instant) -> Duration {
        instant.duration_since(self.started).saturating_sub(self.link.stalled())
    }

    /// The effective timeout: `timeout_ms`, or 0 if timeouts are disabled.
    pub fn limit(&self, timeout_ms: u64) -> u64 {
        if self.settings.setup.timeouts { timeout_ms } else { 0 }
    }

    /// The time left until the current call times out; `None` between calls.
    pub fn time_left(&self) -> Option<Duration> {
        Some(self.call.as_ref()?.time_left(self.time_at(Instant::now())))
    }
}
