//! The C library's functions, types and constants. Test builds check them against the libc crate at compile time.
#![cfg_attr(not(feature = "supervised"), allow(unused, reason = "the rest is for the supervised worker"))]

use std::ffi::{c_char, c_int, c_ulong, c_void};

pub use super::system::*;

pub const SIGILL: c_int = 4;
pub const SIGTRAP: c_int = 5;
pub const SIGABRT: c_int = 6;
pub const SIGFPE: c_int = 8;
pub const SIGSEGV: c_int = 11;
pub const SIGALRM: c_int = 14;
pub const F_GETFD: c_int = 1;
pub const F_SETFD: c_int = 2;
pub const RTLD_NOW: c_int = 2;
pub const PROT_READ: c_int = 1;
pub const PROT_WRITE: c_int = 2;
pub const MAP_SHARED: c_int = 1;
pub const RLIMIT_STACK: c_int = 3;
pub const _IONBF: c_int = 2;

type ForkHandler = Option<unsafe extern "C" fn()>;
type FrameVisitor = unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int;

unsafe extern "C" {
    pub safe fn _exit(status: c_int) -> !;
    pub safe fn alarm(seconds: u32) -> u32;
    pub safe fn atexit(handler: extern "C" fn()) -> c_int;
    pub safe fn pthread_self() -> usize;
    pub safe fn raise(signal: c_int) -> c_int;
    pub safe fn getrlimit(resource: c_int, limits: &mut [u64; 2]) -> c_int;
    pub safe fn pthread_sigmask(how: c_int, new: &SignalSet, old: Option<&mut SignalSet>) -> c_int;

    pub fn close(descriptor: c_int) -> c_int;
    pub fn dlerror() -> *const c_char;
    pub fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    pub fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    pub fn dup2(from: c_int, to: c_int) -> c_int;
    pub fn fcntl(descriptor: c_int, request: c_int, ...) -> c_int;
    pub fn ioctl(descriptor: c_int, request: c_ulong, ...) -> c_int;
    pub fn mmap(at: *mut c_void, bytes: usize, access: c_int, flags: c_int, file: c_int, offset: i64) -> *mut c_void;
    pub fn munmap(start: *mut c_void, bytes: usize) -> c_int;
    pub fn pthread_atfork(prepare: ForkHandler, parent: ForkHandler, child: ForkHandler) -> c_int;
    pub fn pthread_kill(thread: usize, signal: c_int) -> c_int;
    pub fn setvbuf(stream: *mut c_void, buffer: *mut c_char, mode: c_int, size: usize) -> c_int;
    pub fn sigaction(signal: c_int, new: *const SignalAction, old: *mut SignalAction) -> c_int;
    pub fn sigaltstack(new: *const Stack, old: *mut Stack) -> c_int;

    pub fn _Unwind_Backtrace(visit: FrameVisitor, state: *mut c_void) -> c_int;
    pub fn _Unwind_GetIPInfo(frame: *mut c_void, is_exact: *mut c_int) -> usize;
}

#[cfg(test)]
const _: () = {
    use std::mem::offset_of;

    macro_rules! same {
        ($($name:ident)*) => { $(assert!($name as i64 == libc::$name as i64);)* };
    }
    same!(SIGILL SIGTRAP SIGABRT SIGBUS SIGFPE SIGSEGV SIGALRM SIG_BLOCK SIG_UNBLOCK SIG_SETMASK SS_DISABLE);
    same!(SA_SIGINFO SA_ONSTACK SA_RESTART SA_RESETHAND F_GETFD F_SETFD F_DUPFD_CLOEXEC);
    same!(FIONREAD PROT_READ PROT_WRITE MAP_SHARED RLIMIT_STACK RTLD_LOCAL RTLD_NOW _IONBF);
    let _of_one_type = [pthread_atfork, libc::pthread_atfork];
    assert!(size_of::<SignalSet>() == size_of::<libc::sigset_t>());
    assert!(size_of::<SignalAction>() == size_of::<libc::sigaction>());
    assert!(offset_of!(SignalAction, flags) == offset_of!(libc::sigaction, sa_flags));
    assert!(offset_of!(Stack, flags) == offset_of!(libc::stack_t, ss_flags));
    assert!(offset_of!(Stack, size) == offset_of!(libc::stack_t, ss_size));
};
