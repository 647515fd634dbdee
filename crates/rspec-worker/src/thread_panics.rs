//! Tracks each panic on a thread that runs no bodies, until its status is final.
//!
//! A panic that ends a thread that nobody joins is a failure. A panic that the thread caught may have been handled, so
//! the supervisor only warns about it, as it does when the status is unknown.

use rspec_engine::NodeId;

use crate::call::Call;
use crate::protocol::{PanicStatus, RawFailure, Record, ThreadPanic};

/// Further panics are reported, but not tracked.
const MAX_FOLLOWED: usize = 1000;
/// The message with which `thread::scope` panics when a thread that was not joined manually has panicked.
const SCOPE_MESSAGE: &str = "a scoped thread panicked";

struct Followed {
    panic: ThreadPanic,
    status: Box<dyn Fn() -> PanicStatus + Send>,
    /// The status last sent to the supervisor.
    told: PanicStatus,
    /// The worker has already waited, at the end of a step, for this thread to unwind.
    was_awaited: bool,
    is_passed_on: bool,
    /// Not a panic: the thread reported a failure itself, as a thread in a C library can.
    is_reported: bool,
}

#[derive(Default)]
pub struct ThreadPanics {
    followed: Vec<Followed>,
    count: u32,
}

/// The step that has just returned.
#[derive(Clone, Copy, Default)]
pub struct Owner {
    /// The test, or else the hook, suite or library.
    pub node: Option<NodeId>,
    pub is_test_body: bool,
}

impl ThreadPanics {
    pub fn is_empty(&self) -> bool {
        self.followed.is_empty()
    }

    /// Numbers a panic and starts to track it. Without `status`, it is a failure that the thread reported itself.
    pub fn add(&mut self, mut panic: ThreadPanic, status: Option<Box<dyn Fn() -> PanicStatus + Send>>) -> Record {
        panic.number = self.count;
        self.count = self.count.wrapping_add(1);
        if self.followed.len() >= MAX_FOLLOWED {
            self.followed.retain(|followed| !matches!((followed.status)(), PanicStatus::Caught | PanicStatus::Unknown));
        }
        if self.followed.len() < MAX_FOLLOWED {
            self.followed.push(Followed {
                panic: panic.clone(),
                is_reported: status.is_none(),
                status: status.unwrap_or_else(|| Box::new(|| PanicStatus::Unhandled)),
                told: PanicStatus::Unknown,
                was_awaited: false,
                is_passed_on: false,
            });
        }
        Record::ThreadPanicked(panic)
    }

    /// Called when any thread starts to panic during `running`, to detect `thread::scope` propagating a panic.
    pub fn note_panic(&mut self, message: &str, running: Option<NodeId>) {
        if message != SCOPE_MESSAGE {
            return;
        }
        for followed in &mut self.followed {
            followed.is_passed_on |= followed.panic.starter == running && followed.panic.running == running;
        }
    }

    /// Whether a thread is still unwinding, and has not been waited for yet.
    pub fn is_unwinding(&self) -> bool {
        self.followed.iter().any(|followed| !followed.was_awaited && (followed.status)() == PanicStatus::Unwinding)
    }

    /// Fails `call` with the panics that belong to it, and returns the statuses that have changed.
    pub fn settle(&mut self, call: &mut Call, owner: Owner, fails_all: bool) -> Vec<(u32, PanicStatus)> {
        let mut news = Vec::new();
        let own_failures = call.failures.len();
        self.followed.retain_mut(|followed| {
            let is_told = call.failures[..own_failures].iter().any(|failure| failure.tells_of(&followed.panic.failure));
            let status =
                if is_told { PanicStatus::Handled } else { followed.settle(call, owner, own_failures > 0, fails_all) };
            followed.was_awaited = true;
            if std::mem::replace(&mut followed.told, status) != status {
                news.push((followed.panic.number, status));
            }
            !matches!(status, PanicStatus::Handled | PanicStatus::Unhandled)
        });
        news
    }
}

impl Followed {
    fn settle(&self, call: &mut Call, owner: Owner, has_failed: bool, fails_all: bool) -> PanicStatus {
        let ThreadPanic { starter, running, failure, .. } = &self.panic;
        let is_own = owner.is_test_body && starter.or(*running) == owner.node;
        let intro = match (self.status)() {
            _ if fails_all && (owner.node.is_none() || *running != owner.node) => return PanicStatus::Unhandled,
            _ if self.is_reported && (is_own || fails_all) => "",
            _ if fails_all => "another thread panicked, which --fail-thread-panics forbids: ",
            PanicStatus::Unhandled if self.is_passed_on && has_failed => "the scoped thread's panic was: ",
            PanicStatus::Unhandled if self.is_passed_on => return PanicStatus::Handled,
            PanicStatus::Unhandled if is_own => "a thread that nobody joined panicked: ",
            status => return status,
        };
        call.fail(RawFailure { message: format!("{intro}{}", failure.message), ..failure.clone() });
        PanicStatus::Handled
    }
}
