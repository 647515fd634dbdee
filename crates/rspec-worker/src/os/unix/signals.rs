//! A thread's own signal settings.

use std::marker::PhantomData;
use std::ptr;

use super::c;
use crate::os::types::ThreadBound;

const SIGNAL_STACK_BYTES: usize = 64 * 1024;

/// While this lives, signals that are sent to the process go to other threads.
pub struct BlockedSignals {
    before: c::SignalSet,
    _thread: ThreadBound,
}

impl BlockedSignals {
    /// Blocks all signals on this thread.
    #[expect(clippy::new_without_default, reason = "it has an effect")]
    pub fn new() -> BlockedSignals {
        let mut before = c::SignalSet::default();
        c::pthread_sigmask(c::SIG_BLOCK, &before.map(|_| u32::MAX), Some(&mut before));
        BlockedSignals { before, _thread: PhantomData }
    }
}

impl Drop for BlockedSignals {
    fn drop(&mut self) {
        c::pthread_sigmask(c::SIG_SETMASK, &self.before, None);
    }
}

/// A stack for this thread's signal handlers, without which an overflow could not be reported.
pub struct SignalStack {
    _memory: Vec<u8>,
    _thread: ThreadBound,
}

impl SignalStack {
    /// Installs the stack until the result is dropped.
    pub fn install() -> SignalStack {
        let mut memory: Vec<u8> = Vec::with_capacity(SIGNAL_STACK_BYTES);
        let stack = c::Stack { start: memory.as_mut_ptr(), flags: 0, size: SIGNAL_STACK_BYTES };
        // SAFETY: the memory is freed only after `drop` has uninstalled it, which it does on this thread.
        unsafe { c::sigaltstack(&stack, ptr::null_mut()) };
        SignalStack { _memory: memory, _thread: PhantomData }
    }
}

impl Drop for SignalStack {
    fn drop(&mut self) {
        let none = c::Stack { start: ptr::null_mut(), flags: c::SS_DISABLE, size: SIGNAL_STACK_BYTES };
        // SAFETY: disabling uses no memory.
        unsafe { c::sigaltstack(&none, ptr::null_mut()) };
    }
}
