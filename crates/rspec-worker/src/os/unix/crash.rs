//! Reports where a worker crashed, or where it is stuck.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{mem, ptr, thread};

use super::c;
use super::process::BUSY_THREAD;
use super::signals::SignalStack;
use super::stack::walk_stack;
use crate::os::{Crash, MAX_FRAMES};

const FATAL: [c_int; 6] = [c::SIGSEGV, c::SIGBUS, c::SIGILL, c::SIGFPE, c::SIGABRT, c::SIGTRAP];
/// A fault this close to the stack pointer is a stack overflow.
const OVERFLOW_DISTANCE: usize = 64 * 1024;

type SignalHandler = unsafe extern "C" fn(c_int, &c::SignalInfo, *mut c_void);

struct Handler {
    process: u32,
    on_crash: fn(Crash),
}

static HANDLER: OnceLock<Handler> = OnceLock::new();

/// Calls `on_crash` inside the handler of a fatal signal, and then lets the signal end the process.
pub fn handle_crashes(on_crash: fn(Crash)) {
    HANDLER.get_or_init(|| Handler { process: std::process::id(), on_crash });
    mem::forget(SignalStack::install());
    for signal in FATAL {
        set_handler(signal, Some(fatal), c::SA_RESETHAND);
    }
}

fn set_handler(signal: c_int, handler: Option<SignalHandler>, flags: c_int) {
    let handler = handler.map_or(0, |handler| handler as usize);
    let action = c::SignalAction { handler, flags: c::SA_SIGINFO | c::SA_ONSTACK | flags, ..Default::default() };
    // SAFETY: the handler is the default one, or has the signature that SA_SIGINFO requires.
    unsafe { c::sigaction(signal, &action, ptr::null_mut()) };
}

/// # Safety
/// Only the system calls it, as the handler of a signal.
unsafe extern "C" fn fatal(signal: c_int, info: &c::SignalInfo, context: *mut c_void) {
    // SAFETY: this is a signal handler.
    let is_near_stack = info.address.abs_diff(unsafe { c::stack_pointer(context) }) < OVERFLOW_DISTANCE;
    let is_stack_overflow = is_near_stack && [c::SIGSEGV, c::SIGBUS].contains(&signal);
    if let Some(handler) = HANDLER.get().filter(|handler| handler.process == std::process::id()) {
        // What follows is best effort in a broken process. If it deadlocks, the alarm ends it.
        let mut alarm = c::SignalSet::default();
        alarm[0] = 1 << (c::SIGALRM - 1);
        set_handler(c::SIGALRM, None, 0);
        c::pthread_sigmask(c::SIG_UNBLOCK, &alarm, None);
        c::alarm(1);
        (handler.on_crash)(Crash { code: signal as u32, is_stack_overflow });
    }
    // Restore the default action, so that the signal is fatal. SA_RESETHAND need not have reset SIGILL or SIGTRAP.
    set_handler(signal, None, 0);
    c::raise(signal);
}

/// Captures, from another thread, the stack of the thread that runs a spec's code. Empty if that thread does not
/// respond within `limit`.
pub fn busy_thread_stack(limit: Duration) -> Vec<u64> {
    static ADDRESSES: [AtomicU64; MAX_FRAMES] = [const { AtomicU64::new(0) }; MAX_FRAMES];
    static DEPTH: AtomicUsize = AtomicUsize::new(0);
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    extern "C" fn report(_: c_int, _: &c::SignalInfo, _: *mut c_void) {
        walk_stack(&mut |depth, address| {
            ADDRESSES[depth].store(address, SeqCst);
            DEPTH.store(depth + 1, SeqCst);
        });
        IS_DONE.store(true, SeqCst);
    }
    let (signal, thread @ 1..) = (c::spare_signal(), BUSY_THREAD.load(SeqCst)) else {
        return Vec::new();
    };
    set_handler(signal, Some(report), c::SA_RESTART);
    // SAFETY: the signal has a handler, and the worker marks another thread before it joins this one.
    unsafe { c::pthread_kill(thread, signal) };
    let since = Instant::now();
    while !IS_DONE.load(SeqCst) && since.elapsed() < limit {
        thread::sleep(Duration::from_micros(200));
    }
    ADDRESSES[..DEPTH.load(SeqCst)].iter().map(|address| address.load(SeqCst)).collect()
}
