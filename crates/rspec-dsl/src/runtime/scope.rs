//! The clean-ups to run when a test or suite ends. A scope is a suite's number, or [`TEST_SCOPE`].

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rspec_abi::TEST_SCOPE;

use super::host;

/// No body is running.
pub const NONE: u32 = TEST_SCOPE - 1;

struct Entry<F: ?Sized> {
    scope: u32,
    /// Orders the entries of both lists.
    serial: u64,
    cleanup: Box<F>,
}

static CURRENT: AtomicU32 = AtomicU32::new(NONE);
static SERIAL: AtomicU64 = AtomicU64::new(0);
/// Clean-up that another thread can run if the body is stuck.
static SENDABLE: Mutex<Vec<Entry<dyn FnOnce() + Send>>> = Mutex::new(Vec::new());

type LocalEntry = Entry<dyn FnOnce()>;

thread_local! {
    static LOCAL: ManuallyDrop<RefCell<Vec<LocalEntry>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

fn sendable() -> MutexGuard<'static, Vec<Entry<dyn FnOnce() + Send>>> {
    SENDABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn current() -> u32 {
    CURRENT.load(Ordering::Relaxed)
}

pub fn set_current(scope: u32) {
    CURRENT.store(scope, Ordering::Relaxed);
}

/// Runs `code` in `scope`, so that the clean-ups that it defers run when `scope` ends.
pub fn within<T>(scope: u32, code: impl FnOnce() -> T) -> T {
    struct Restore(u32);
    impl Drop for Restore {
        fn drop(&mut self) {
            set_current(self.0);
        }
    }
    let _restore = Restore(CURRENT.swap(scope, Ordering::Relaxed));
    code()
}

fn entry<F: ?Sized>(scope: u32, cleanup: Box<F>) -> Entry<F> {
    if scope == TEST_SCOPE {
        host::get().request_cleanup();
    }
    Entry { scope, serial: SERIAL.fetch_add(1, Ordering::Relaxed), cleanup }
}

pub fn push_local(scope: u32, cleanup: Box<dyn FnOnce()>) {
    LOCAL.with(|local| local.borrow_mut().push(entry(scope, cleanup)));
}

pub fn push_sendable(scope: u32, cleanup: Box<dyn FnOnce() + Send>) {
    sendable().push(entry(scope, cleanup));
}

/// Takes the newest clean-up of `scope`.
pub fn pop(scope: u32) -> Option<Box<dyn FnOnce()>> {
    fn newest<F: ?Sized>(entries: &[Entry<F>], scope: u32) -> Option<(u64, usize)> {
        entries.iter().rposition(|entry| entry.scope == scope).map(|index| (entries[index].serial, index))
    }
    LOCAL.with(|local| {
        let mut local = local.borrow_mut();
        let mut sendable = sendable();
        match (newest(&local, scope), newest(&sendable, scope)) {
            (mine, Some(theirs)) if Some(theirs) > mine => Some(sendable.remove(theirs.1).cleanup as Box<dyn FnOnce()>),
            (mine, _) => mine.map(|(_, index)| local.remove(index).cleanup),
        }
    })
}

/// Runs every `Send` clean-up on this thread: first the test's, then the suites' from the inside out.
pub fn rescue() {
    let mut entries = std::mem::take(&mut *sendable());
    while let Some(last) = (0..entries.len()).max_by_key(|&index| (entries[index].scope, entries[index].serial)) {
        let entry = entries.swap_remove(last);
        // The panic hook has printed the message, and the remaining clean-ups must still run.
        std::mem::forget(panic::catch_unwind(AssertUnwindSafe(entry.cleanup)));
    }
}
