//! The state that tells executors when to stop.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rspec_engine::Cause;
use rspec_engine::event::Id;

use super::compiled_path::CompiledPath;
use super::running::Running;
use crate::os::interrupts;

/// About how many bytes may wait for the reporters before workers pause.
const MAX_BACKLOG: usize = 8 << 20;
const NAP: Duration = Duration::from_millis(10);

/// Why no further step should begin. Later variants take priority over earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StopRequest {
    /// The reporters are behind. Waiting between steps keeps memory bounded, and counts against no timeout.
    Pause,
    Bail,
    /// Also cuts short a body that is waiting.
    Interrupt,
}

impl StopRequest {
    /// Why the remaining tests are not run. `None` for a pause, which is temporary.
    pub fn cause(self) -> Option<Cause> {
        match self {
            StopRequest::Pause => None,
            StopRequest::Bail => Some(Cause::Bail),
            StopRequest::Interrupt => Some(Cause::Interrupt),
        }
    }
}

/// The counts that all executors share.
#[derive(Default)]
pub struct Control {
    max_failures: Option<u64>,
    ignores_interrupts: bool,
    failures: AtomicU64,
    lost_workers: AtomicUsize,
    /// About how many bytes wait for the reporters.
    backlog: AtomicUsize,
    running: Running,
    /// For each test from an archive whose binary has one.
    pub compiled_paths: OnceLock<HashMap<Id, CompiledPath>>,
}

impl Control {
    /// Requests a bail once there are `max_failures` failures.
    pub fn new(max_failures: Option<u64>) -> Control {
        Control { max_failures, ..Control::default() }
    }

    /// For a worker that must outlive an interrupt.
    pub fn ignoring_interrupts() -> Control {
        Control { ignores_interrupts: true, ..Control::default() }
    }

    /// How many failures the executors have sent to the reporters.
    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }

    pub fn add_failures(&self, count: u64) {
        self.failures.fetch_add(count, Relaxed);
    }

    pub fn forget_failures(&self) {
        self.failures.store(0, Relaxed);
    }

    /// How many workers were lost during a step. Their coverage counts are lost too.
    pub fn lost_workers(&self) -> usize {
        self.lost_workers.load(Relaxed)
    }

    pub fn add_lost_worker(&self) {
        self.lost_workers.fetch_add(1, Relaxed);
    }

    /// What the executors are running now.
    pub fn running(&self) -> &Running {
        &self.running
    }

    /// Records that a message of this size is queued for the reporters.
    pub fn add_backlog(&self, bytes: usize) {
        self.backlog.fetch_add(bytes, Relaxed);
    }

    /// Records that a message of this size has been delivered.
    pub fn remove_backlog(&self, bytes: usize) {
        self.backlog.fetch_sub(bytes, Relaxed);
    }

    /// Whether every message so far has been delivered to the reporters.
    pub fn is_all_reported(&self) -> bool {
        self.backlog.load(Relaxed) == 0
    }

    pub fn is_backlogged(&self) -> bool {
        self.backlog.load(Relaxed) > MAX_BACKLOG
    }

    pub fn is_interrupted(&self) -> bool {
        interrupts::interrupt().is_some() && !self.ignores_interrupts
    }

    pub fn stop_request(&self) -> Option<StopRequest> {
        if self.is_interrupted() {
            Some(StopRequest::Interrupt)
        } else if self.max_failures.is_some_and(|max| self.failures() >= max) {
            Some(StopRequest::Bail)
        } else {
            self.is_backlogged().then_some(StopRequest::Pause)
        }
    }

    /// Why nothing new may start.
    pub fn halted(&self) -> Option<Cause> {
        self.stop_request()?.cause()
    }

    /// Returns once `delay` has passed `since` that time, or the run is stopped.
    pub fn wait(&self, delay: Duration, since: Instant) {
        while let Some(left) = delay.checked_sub(since.elapsed())
            && !left.is_zero()
            && self.halted().is_none()
        {
            std::thread::sleep(left.min(NAP));
        }
    }
}
