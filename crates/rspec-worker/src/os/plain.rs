//! For a platform that rspec-run itself does not run on. Specs still run there under `cargo test`, on the thread of
//! their caller, but a fork is not noticed and the standard streams are not restored.

use std::ffi::{OsStr, c_int};
use std::marker::PhantomData;

use super::types::ThreadBound;

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

pub(crate) fn at_exit(handler: extern "C" fn()) {
    atexit(handler);
}

pub(crate) fn exit_now(status: i32) -> ! {
    _exit(status)
}

pub(crate) fn notice_forks() {}

pub(crate) fn is_forked_child() -> bool {
    false
}

pub(crate) fn main_stack_bytes() -> usize {
    8 << 20
}

pub(crate) fn mark_busy_thread() {}

pub(crate) fn capture_stack() -> Vec<u64> {
    Vec::new()
}

/// Sets an environment variable for this process.
pub fn set_env(name: &OsStr, value: &OsStr) {
    // SAFETY: without a supervisor there is one copy of std, whose environment lock excludes readers.
    unsafe { std::env::set_var(name, value) };
}

pub(crate) struct BlockedSignals(ThreadBound);

impl BlockedSignals {
    pub(crate) fn new() -> BlockedSignals {
        BlockedSignals(PhantomData)
    }
}

pub(crate) struct SignalStack(ThreadBound);

impl SignalStack {
    pub(crate) fn install() -> SignalStack {
        SignalStack(PhantomData)
    }
}

pub(crate) struct Streams;

impl Streams {
    pub(crate) fn save() -> Streams {
        Streams
    }

    pub(crate) fn restore(&mut self) -> bool {
        true
    }
}
