//! A worker's last moments: where it crashed, and where it is stuck.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use std::{mem, ptr, thread};

use super::stack::{self, MOST_FRAMES};

const FATAL: [c_int; 6] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT, libc::SIGTRAP];
const SIGNAL_STACK_BYTES: usize = 64 * 1024;
/// A fault this close to the stack pointer is the stack running out.
const OVERFLOW_DISTANCE: usize = 64 * 1024;

/// A fatal signal, as the thread that got it sees it.
pub struct Crash {
    pub signal: i32,
    pub is_stack_overflow: bool,
}

static ON_CRASH: OnceLock<fn(Crash)> = OnceLock::new();

/// Calls `on_crash` inside the handler of a fatal signal, and then lets the signal end the process.
pub fn handle_fatal_signals(on_crash: fn(Crash)) {
    ON_CRASH.get_or_init(|| on_crash);
    mem::forget(SignalStack::install());
    FATAL.into_iter().for_each(|signal| set_handler(signal, fatal, libc::SA_RESETHAND));
}

fn set_handler(signal: c_int, handler: extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void), flags: c_int) {
    // SAFETY: the action is zeroed, and then given a handler of the type that SA_SIGINFO calls for.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | flags;
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}

extern "C" fn fatal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes both.
    let (address, context) = unsafe { ((*info).si_addr() as usize, &*context.cast::<libc::ucontext_t>()) };
    let is_stack_overflow = signal == libc::SIGSEGV && address.abs_diff(stack_pointer(context)) < OVERFLOW_DISTANCE;
    // What follows is best effort in a broken process. If it deadlocks, the alarm ends it.
    // SAFETY: both calls are async-signal-safe.
    unsafe {
        libc::signal(libc::SIGALRM, libc::SIG_DFL);
        libc::alarm(1);
    }
    if let Some(on_crash) = ON_CRASH.get() {
        on_crash(Crash { signal, is_stack_overflow });
    }
    // SAFETY: async-signal-safe. The handler is reset, so the signal is fatal once this returns.
    unsafe { libc::raise(signal) };
}

fn stack_pointer(context: &libc::ucontext_t) -> usize {
    #[cfg(target_arch = "x86_64")]
    return context.uc_mcontext.gregs[libc::REG_RSP as usize] as usize;
    #[cfg(target_arch = "aarch64")]
    return context.uc_mcontext.sp as usize;
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    return usize::MAX;
}

/// A stack for this thread's signal handlers, without which an overflow could not be reported.
pub struct SignalStack(#[expect(dead_code, reason = "the kernel uses it")] Vec<u8>);

impl SignalStack {
    pub fn install() -> SignalStack {
        let mut memory: Vec<u8> = Vec::with_capacity(SIGNAL_STACK_BYTES);
        let stack = libc::stack_t { ss_sp: memory.as_mut_ptr().cast(), ss_flags: 0, ss_size: SIGNAL_STACK_BYTES };
        // SAFETY: the memory is freed only after `drop` has withdrawn it.
        unsafe { libc::sigaltstack(&stack, ptr::null_mut()) };
        SignalStack(memory)
    }
}

impl Drop for SignalStack {
    fn drop(&mut self) {
        let none = libc::stack_t { ss_sp: ptr::null_mut(), ss_flags: libc::SS_DISABLE, ss_size: SIGNAL_STACK_BYTES };
        // SAFETY: disabling uses no memory.
        unsafe { libc::sigaltstack(&none, ptr::null_mut()) };
    }
}

/// The stack of the process's first thread, as seen from another. Empty if that thread does not answer in time.
pub fn main_thread_stack(patience: Duration) -> Vec<u64> {
    static ADDRESSES: [AtomicU64; MOST_FRAMES] = [const { AtomicU64::new(0) }; MOST_FRAMES];
    static DEPTH: AtomicUsize = AtomicUsize::new(0);
    static DONE: AtomicBool = AtomicBool::new(false);
    extern "C" fn report(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
        stack::walk(&mut |depth, address| {
            ADDRESSES[depth].store(address, Ordering::SeqCst);
            DEPTH.store(depth + 1, Ordering::SeqCst);
        });
        DONE.store(true, Ordering::SeqCst);
    }
    let signal = libc::SIGRTMAX() - 1;
    set_handler(signal, report, libc::SA_RESTART);
    let process = std::process::id();
    // SAFETY: the first thread's id is the process's, and the signal has a handler.
    unsafe { libc::syscall(libc::SYS_tgkill, process, process, signal) };
    let since = Instant::now();
    while !DONE.load(Ordering::SeqCst) && since.elapsed() < patience {
        thread::sleep(Duration::from_micros(200));
    }
    ADDRESSES[..DEPTH.load(Ordering::SeqCst)].iter().map(|address| address.load(Ordering::SeqCst)).collect()
}
