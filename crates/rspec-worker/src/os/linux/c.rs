//! The C library's functions, types and numbers. A test holds them against the libc crate.
#![cfg_attr(not(feature = "supervised"), allow(dead_code, reason = "the rest is for the supervised worker"))]

use std::ffi::{c_char, c_int, c_ulong, c_void};

pub const SIGILL: c_int = 4;
pub const SIGTRAP: c_int = 5;
pub const SIGABRT: c_int = 6;
pub const SIGBUS: c_int = 7;
pub const SIGFPE: c_int = 8;
pub const SIGSEGV: c_int = 11;
pub const SIGALRM: c_int = 14;
pub const SIG_BLOCK: c_int = 0;
pub const SIG_UNBLOCK: c_int = 1;
pub const SIG_SETMASK: c_int = 2;
pub const SA_SIGINFO: c_int = 4;
pub const SA_ONSTACK: c_int = 0x0800_0000;
pub const SA_RESTART: c_int = 0x1000_0000;
pub const SA_RESETHAND: c_int = c_int::MIN;
pub const SS_DISABLE: c_int = 2;
pub const F_SETFD: c_int = 2;
pub const RTLD_NOW: c_int = 2;
pub const F_GETFD: c_int = 1;
pub const F_DUPFD_CLOEXEC: c_int = 1030;
pub const FIONREAD: c_ulong = 0x541b;
pub const PROT_READ: c_int = 1;
pub const PROT_WRITE: c_int = 2;
pub const MAP_SHARED: c_int = 1;
pub const MADV_DONTFORK: c_int = 10;
pub const RLIMIT_STACK: c_int = 3;
pub const PT_LOAD: u32 = 1;
pub const _IONBF: c_int = 2;

/// Where the stack pointer is in a `ucontext_t`.
pub const STACK_POINTER_OFFSET: usize = if cfg!(target_arch = "x86_64") { 160 } else { 432 };

pub type SignalSet = [u64; 16];

#[repr(C)]
pub struct SignalAction {
    pub handler: usize,
    pub mask: SignalSet,
    pub flags: c_int,
    pub restorer: usize,
}

/// The start of a `siginfo_t`, for a fault.
#[repr(C)]
pub struct SignalInfo {
    _number_error_and_code: [c_int; 3],
    pub address: usize,
}

#[repr(C)]
pub struct Stack {
    pub start: *mut u8,
    pub flags: c_int,
    pub size: usize,
}

/// The start of a `dl_phdr_info`.
#[repr(C)]
pub struct LoadedFile {
    pub bias: u64,
    pub name: *const c_char,
    pub segments: *const Segment,
    pub segment_count: u16,
}

#[repr(C)]
pub struct Segment {
    pub kind: u32,
    _flags: u32,
    _offset: u64,
    pub address: u64,
    _physical_address: u64,
    _file_size: u64,
    pub memory_size: u64,
    _alignment: u64,
}

pub type Visitor<T> = unsafe extern "C" fn(*mut T, usize, *mut c_void) -> c_int;

unsafe extern "C" {
    pub static mut environ: *mut *mut c_char;
    pub static stdout: *mut c_void;

    pub safe fn alarm(seconds: u32) -> u32;
    pub safe fn getppid() -> c_int;
    pub safe fn pthread_self() -> usize;
    pub safe fn raise(signal: c_int) -> c_int;
    pub safe fn __libc_current_sigrtmax() -> c_int;
    pub safe fn getrlimit(resource: c_int, limits: &mut [u64; 2]) -> c_int;
    pub safe fn pthread_sigmask(how: c_int, new: &SignalSet, old: Option<&mut SignalSet>) -> c_int;
    pub safe fn pthread_atfork(prepare: usize, parent: usize, child: extern "C" fn()) -> c_int;

    pub fn close(descriptor: c_int) -> c_int;
    pub fn dl_iterate_phdr(visit: Visitor<LoadedFile>, state: *mut c_void) -> c_int;
    pub fn dlerror() -> *const c_char;
    pub fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    pub fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    pub fn dup2(from: c_int, to: c_int) -> c_int;
    pub fn fcntl(descriptor: c_int, request: c_int, ...) -> c_int;
    pub fn ioctl(descriptor: c_int, request: c_ulong, ...) -> c_int;
    pub fn madvise(start: *mut c_void, bytes: usize, advice: c_int) -> c_int;
    pub fn mmap(at: *mut c_void, bytes: usize, access: c_int, flags: c_int, file: c_int, offset: i64) -> *mut c_void;
    pub fn munmap(start: *mut c_void, bytes: usize) -> c_int;
    pub fn pthread_kill(thread: usize, signal: c_int) -> c_int;
    pub fn setvbuf(stream: *mut c_void, buffer: *mut c_char, mode: c_int, size: usize) -> c_int;
    pub fn sigaction(signal: c_int, new: *const SignalAction, old: *mut SignalAction) -> c_int;
    pub fn sigaltstack(new: *const Stack, old: *mut Stack) -> c_int;

    pub fn _Unwind_Backtrace(visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int, state: *mut c_void) -> c_int;
    pub fn _Unwind_GetIPInfo(frame: *mut c_void, is_exact: *mut c_int) -> usize;
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::*;

    #[test]
    fn the_numbers_and_layouts_are_the_c_librarys() {
        macro_rules! same {
            ($($name:ident)*) => { $(assert_eq!($name as i64, libc::$name as i64, stringify!($name));)* };
        }
        same!(SIGILL SIGTRAP SIGABRT SIGBUS SIGFPE SIGSEGV SIGALRM SIG_BLOCK SIG_UNBLOCK SIG_SETMASK SS_DISABLE);
        same!(SA_SIGINFO SA_ONSTACK SA_RESTART SA_RESETHAND F_GETFD F_SETFD F_DUPFD_CLOEXEC);
        same!(FIONREAD PROT_READ PROT_WRITE MAP_SHARED MADV_DONTFORK RLIMIT_STACK PT_LOAD RTLD_NOW _IONBF);

        #[cfg(target_arch = "x86_64")]
        let stack_pointer = offset_of!(libc::ucontext_t, uc_mcontext.gregs) + 8 * libc::REG_RSP as usize;
        #[cfg(target_arch = "aarch64")]
        let stack_pointer = offset_of!(libc::ucontext_t, uc_mcontext.sp);
        let pairs = [
            (STACK_POINTER_OFFSET, stack_pointer),
            (size_of::<SignalSet>(), size_of::<libc::sigset_t>()),
            (size_of::<SignalAction>(), size_of::<libc::sigaction>()),
            (offset_of!(SignalAction, flags), offset_of!(libc::sigaction, sa_flags)),
            (offset_of!(Stack, flags), offset_of!(libc::stack_t, ss_flags)),
            (offset_of!(Stack, size), offset_of!(libc::stack_t, ss_size)),
            (offset_of!(LoadedFile, segment_count), offset_of!(libc::dl_phdr_info, dlpi_phnum)),
            (size_of::<Segment>(), size_of::<libc::Elf64_Phdr>()),
            (offset_of!(Segment, address), offset_of!(libc::Elf64_Phdr, p_vaddr)),
            (offset_of!(Segment, memory_size), offset_of!(libc::Elf64_Phdr, p_memsz)),
        ];
        assert_eq!(pairs.map(|(ours, _)| ours), pairs.map(|(_, theirs)| theirs));
    }
}
