//! Follows each panic on a thread that runs no bodies, until its status is final.
//!
//! One that ended a thread that nobody joins is a failure. One that the thread caught may have been handled, so like
//! one whose status is unknown, it is left to the supervisor to warn of.

use rspec_engine::NodeId;

use crate::call::Call;
use crate::protocol::{PanicStatus, RawFailure, Record, ThreadPanic};

/// Panics beyond these are told of, but not followed.
const MAX_FOLLOWED: usize = 1000;
/// How `thread::scope` passes on the panic of a thread that it does not join.
const SCOPE_MESSAGE: &str = "a scoped thread panicked";

struct Followed {
    panic: ThreadPanic,
    status: Box<dyn Fn() -> PanicStatus + Send>,
    /// The status that the supervisor knows of.
    told: PanicStatus,
    /// A step's end has already waited for it to unwind.
    was_awaited: bool,
    is_passed_on: bool,
    /// It is no panic: the thread itself has reported a failure, as one in a C library can.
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

    /// Numbers a panic and starts to follow it. Without `status` it is a failure that the thread has reported.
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

    /// Any thread has started to panic, during `running`.
    pub fn note_panic(&mut self, message: &str, running: Option<NodeId>) {
        if message != SCOPE_MESSAGE {
            return;
        }
        for followed in &mut self.followed {
            followed.is_passed_on |= followed.panic.starter == running && followed.panic.running == running;
        }
    }

    /// Whether a status is about to be known, and worth waiting for.
    pub fn is_unwinding(&self) -> bool {
        self.followed.iter().any(|followed| !followed.was_awaited && (followed.status)() == PanicStatus::Unwinding)
    }

    /// Adds to `call` the panics that are its own failures, and returns the statuses that are new.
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
