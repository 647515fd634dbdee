//! What lanes share to know when to stop.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use rspec_engine::Cause;

use super::running::Running;
use crate::os::interrupts;

/// About how many bytes may wait for the reporters before workers pause.
const MAX_BACKLOG: usize = 8 << 20;

/// Why no further step should begin. A later one outweighs an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StopRequest {
    /// The reporters are behind. Waiting between steps keeps memory bounded without eating into any time limit.
    Pause,
    Bail,
    /// Also cuts short a body that is waiting.
    Interrupt,
}

impl StopRequest {
    /// Why tests are not run, if this is for good.
    pub fn cause(self) -> Option<Cause> {
        match self {
            StopRequest::Pause => None,
            StopRequest::Bail => Some(Cause::Bail),
            StopRequest::Interrupt => Some(Cause::Interrupt),
        }
    }
}

#[derive(Default)]
pub struct Control {
    pub max_failures: Option<u64>,
    pub ignores_interrupts: bool,
    pub failures: AtomicU64,
    /// Steps that ended with their worker, whose coverage counts are gone.
    pub lost_workers: AtomicUsize,
    /// About how many bytes wait for the reporters.
    pub backlog: AtomicUsize,
    pub running: Running,
}

impl Control {
    pub fn is_backlogged(&self) -> bool {
        self.backlog.load(Relaxed) > MAX_BACKLOG
    }

    pub fn is_interrupted(&self) -> bool {
        interrupts::interrupt().is_some() && !self.ignores_interrupts
    }

    pub fn stop_request(&self) -> Option<StopRequest> {
        if self.is_interrupted() {
            Some(StopRequest::Interrupt)
        } else if self.max_failures.is_some_and(|max| self.failures.load(Relaxed) >= max) {
            Some(StopRequest::Bail)
        } else {
            self.is_backlogged().then_some(StopRequest::Pause)
        }
    }

    /// Why nothing new may start.
    pub fn halted(&self) -> Option<Cause> {
        self.stop_request()?.cause()
    }
}
