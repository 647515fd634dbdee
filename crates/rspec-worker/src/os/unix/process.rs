//! Process-level state: exit handlers, forks and the stack size.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::c;

const USUAL_STACK_BYTES: u64 = 8 << 20;
const MAX_STACK_BYTES: u64 = 1 << 30;

static IS_FORKED_CHILD: AtomicBool = AtomicBool::new(false);
pub(super) static BUSY_THREAD: AtomicUsize = AtomicUsize::new(0);

/// Registers `handler` to run on `exit`.
pub fn at_exit(handler: extern "C" fn()) {
    c::atexit(handler);
}

/// Ends the process without running exit handlers.
pub fn exit_now(status: i32) -> ! {
    c::_exit(status)
}

/// Makes [`is_forked_child`] false here, and true in any child that is forked from now on.
pub fn notice_forks() {
    extern "C" fn in_child() {
        IS_FORKED_CHILD.store(true, Relaxed);
    }
    static REGISTER: Once = Once::new();
    // SAFETY: the handler only stores to an atomic, which a forked child may do.
    REGISTER.call_once(|| _ = unsafe { c::pthread_atfork(None, None, Some(in_child)) });
    IS_FORKED_CHILD.store(false, Relaxed);
}

/// See [`notice_forks`]. It costs no system call.
#[inline]
pub fn is_forked_child() -> bool {
    IS_FORKED_CHILD.load(Relaxed)
}

/// Records this thread as the one that runs a spec's code.
#[inline]
pub fn mark_busy_thread() {
    BUSY_THREAD.store(c::pthread_self(), Relaxed);
}

/// The stack size of a process's main thread on this system.
pub fn main_stack_bytes() -> usize {
    let mut limits = [0; 2];
    c::getrlimit(c::RLIMIT_STACK, &mut limits);
    limits[0].clamp(USUAL_STACK_BYTES, MAX_STACK_BYTES) as usize
}
