//! Process-level state: exit handlers, crash handlers and the stack size.

use std::ffi::OsStr;
use std::marker::PhantomData;
use std::sync::OnceLock;
use std::time::Duration;

use super::c;
use crate::os::Crash;
use crate::os::types::ThreadBound;

const STACK_BYTES: usize = 8 << 20;
const HANDLER_STACK_BYTES: u32 = 64 * 1024;
const CONTINUE_SEARCH: i32 = 0;

/// The exit handler, and a fibre-local storage slot whose callback runs when the process exits.
static ON_EXIT: OnceLock<(extern "C" fn(), u32)> = OnceLock::new();
static ON_CRASH: OnceLock<fn(Crash)> = OnceLock::new();

/// Rust's `exit` bypasses C's `atexit`, but the loader still calls every thread-local storage callback.
#[used]
#[unsafe(link_section = ".CRT$XLY")]
static STORAGE_CALLBACK: extern "system" fn(c::Handle, u32, usize) = {
    extern "system" fn callback(_: c::Handle, _: u32, _: usize) {
        tell_of_exit(0);
    }
    callback
};

extern "system" fn tell_of_exit(_: usize) {
    if let (1.., Some((handler, _))) = (c::RtlDllShutdownInProgress(), ON_EXIT.get()) {
        handler();
    }
}

/// Registers `handler` to run on `exit`, possibly twice. Only the first registration counts.
pub fn at_exit(handler: extern "C" fn()) {
    std::hint::black_box(&STORAGE_CALLBACK);
    ON_EXIT.get_or_init(|| (handler, c::FlsAlloc(tell_of_exit)));
}

/// Records this thread as the one that runs a spec's code. Under Wine, `exit` runs the handler only on such a thread.
pub fn mark_busy_thread() {
    if let Some(&(_, slot)) = ON_EXIT.get() {
        // SAFETY: the slot is ours, and its callback ignores the value.
        unsafe { c::FlsSetValue(slot, 1) };
    }
}

/// Ends the process without running exit handlers.
pub fn exit_now(status: i32) -> ! {
    // SAFETY: the handle is this process's.
    unsafe { c::TerminateProcess(c::GetCurrentProcess(), status as u32) };
    std::process::abort()
}

/// Calls `on_crash` for an unhandled exception, and then ends the process. An abort bypasses it.
pub fn handle_crashes(on_crash: fn(Crash)) {
    extern "system" fn filter(exception: &c::Exception<'_>) -> i32 {
        let code = *exception.code;
        if let Some(on_crash) = ON_CRASH.get() {
            on_crash(Crash { code, is_stack_overflow: code == c::EXCEPTION_STACK_OVERFLOW });
        }
        exit_now(code as i32)
    }
    // Searching for a handler uses stack too, and a thread that overflows twice may vanish without a report.
    extern "system" fn before_any_handler(exception: &c::Exception<'_>) -> i32 {
        if *exception.code != c::EXCEPTION_STACK_OVERFLOW {
            return CONTINUE_SEARCH;
        }
        let mut low = 0;
        c::GetCurrentThreadStackLimits(&mut low, &mut 0);
        let has_room = (&raw const low).addr() > low + HANDLER_STACK_BYTES as usize / 2;
        if has_room { filter(exception) } else { exit_now(c::EXCEPTION_STACK_OVERFLOW as i32) }
    }
    ON_CRASH.get_or_init(|| on_crash);
    // SAFETY: neither handler resumes the code that faulted, and a worker's code is never unloaded.
    unsafe {
        c::AddVectoredExceptionHandler(1, before_any_handler);
        c::SetUnhandledExceptionFilter(filter);
    }
}

/// Always empty. Walking the stack of a thread suspended at an arbitrary point can deadlock the clean-up thread.
pub fn busy_thread_stack(_: Duration) -> Vec<u64> {
    Vec::new()
}

/// Windows cannot fork.
pub fn notice_forks() {}

/// See [`notice_forks`].
pub fn is_forked_child() -> bool {
    false
}

/// The minimum stack size for a body.
pub fn main_stack_bytes() -> usize {
    STACK_BYTES
}

/// Sets an environment variable for this process. Does nothing if the name or value contains a NUL.
pub fn set_env(name: &OsStr, value: &OsStr) {
    if ![name, value].iter().any(|text| text.as_encoded_bytes().contains(&0)) {
        // SAFETY: Windows has a lock for the environment.
        unsafe { std::env::set_var(name, value) };
    }
}

/// Windows has no signals to block.
pub struct BlockedSignals(ThreadBound);

impl BlockedSignals {
    /// Does nothing.
    #[expect(clippy::new_without_default, reason = "elsewhere it has an effect")]
    pub fn new() -> BlockedSignals {
        BlockedSignals(PhantomData)
    }
}

/// Room on this thread's stack for reporting its overflow.
pub struct SignalStack(ThreadBound);

impl SignalStack {
    /// Reserves the space until the thread ends.
    pub fn install() -> SignalStack {
        c::SetThreadStackGuarantee(&mut { HANDLER_STACK_BYTES });
        SignalStack(PhantomData)
    }
}
