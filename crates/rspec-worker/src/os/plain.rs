//! For a platform that rspec-run itself does not run on. Specs still run there under `cargo test`, on the thread of
//! their caller, but a fork is not noticed and the standard streams are not restored.

use std::ffi::OsStr;
use std::time::Duration;

pub(crate) fn notice_forks() {}

pub(crate) fn is_forked_child() -> bool {
    false
}

pub(crate) fn quickest_system_call() -> Duration {
    Duration::ZERO
}

pub(crate) fn main_stack_bytes() -> usize {
    8 << 20
}

pub(crate) fn mark_busy_thread() {}

pub(crate) fn capture_stack() -> Vec<u64> {
    Vec::new()
}

pub(crate) fn set_env(_: &OsStr, _: &OsStr) {
    unreachable!("only rspec-run runs a global set-up");
}

pub(crate) struct BlockedSignals;

impl BlockedSignals {
    pub(crate) fn new() -> BlockedSignals {
        BlockedSignals
    }
}

pub(crate) struct SignalStack;

impl SignalStack {
    pub(crate) fn install() -> SignalStack {
        SignalStack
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
