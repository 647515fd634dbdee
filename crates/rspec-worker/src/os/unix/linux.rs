//! The Linux-specific parts, for glibc and musl.
#![cfg_attr(not(feature = "supervised"), allow(dead_code, reason = "the rest is for the supervised worker"))]

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};

use crate::os::Module;

pub const SIGBUS: c_int = 7;
pub const SIG_BLOCK: c_int = 0;
pub const SIG_UNBLOCK: c_int = 1;
pub const SIG_SETMASK: c_int = 2;
pub const SA_SIGINFO: c_int = 4;
pub const SA_ONSTACK: c_int = 0x0800_0000;
pub const SA_RESTART: c_int = 0x1000_0000;
pub const SA_RESETHAND: c_int = c_int::MIN;
pub const SS_DISABLE: c_int = 2;
pub const F_DUPFD_CLOEXEC: c_int = 1030;
pub const FIONREAD: c_ulong = 0x541b;
pub const RTLD_LOCAL: c_int = 0;
const MADV_DONTFORK: c_int = 10;
const PT_LOAD: u32 = 1;
/// Where the stack pointer is in a `ucontext_t`.
const STACK_POINTER_OFFSET: usize = if cfg!(target_arch = "x86_64") { 160 } else { 432 };

pub type SignalSet = [u32; 32];

#[repr(C)]
#[derive(Default)]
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
struct LoadedFile {
    bias: u64,
    name: *const c_char,
    segments: *const Segment,
    segment_count: u16,
}

#[repr(C)]
struct Segment {
    kind: u32,
    _flags_and_offset: [u32; 3],
    address: u64,
    _physical_address_and_file_size: [u64; 2],
    memory_size: u64,
    _alignment: u64,
}

type Visitor = unsafe extern "C" fn(*mut LoadedFile, usize, *mut c_void) -> c_int;

unsafe extern "C" {
    static mut environ: *mut *mut c_char;
    pub static stdout: *mut c_void;

    safe fn __libc_current_sigrtmax() -> c_int;
    fn dl_iterate_phdr(visit: Visitor, state: *mut c_void) -> c_int;
    fn madvise(start: *mut c_void, bytes: usize, advice: c_int) -> c_int;
}

/// The address of `environ`.
pub fn environment() -> *mut *mut *mut c_char {
    &raw mut environ
}

/// A signal that a spec is unlikely to use. qemu cannot deliver the highest few, and valgrind keeps one for itself.
pub fn spare_signal() -> c_int {
    __libc_current_sigrtmax() - 8
}

/// # Safety
/// `context` is the third argument of a signal handler.
pub unsafe fn stack_pointer(context: *mut c_void) -> usize {
    // SAFETY: it is a `ucontext_t`.
    unsafe { context.byte_add(STACK_POINTER_OFFSET).cast::<usize>().read() }
}

/// # Safety
/// The range is a mapping that no forked child uses.
pub unsafe fn keep_from_forks(start: *mut c_void, bytes: usize) {
    // SAFETY: guaranteed by the caller.
    unsafe { madvise(start, bytes, MADV_DONTFORK) };
}

/// The loaded files, in the order of loading.
pub fn modules() -> Vec<Module> {
    unsafe extern "C" fn each(file: *mut LoadedFile, _: usize, found: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid description, and the pointer that `modules` gave it.
        let (bias, name, segments, found) = unsafe {
            let LoadedFile { bias, name, segments, segment_count } = file.read();
            let segments = std::slice::from_raw_parts(segments, segment_count.into());
            (bias, CStr::from_ptr(name), segments, &mut *found.cast::<Vec<Module>>())
        };
        let loaded = segments.iter().filter(|segment| segment.kind == PT_LOAD);
        let end = loaded.map(|segment| segment.address + segment.memory_size).max().unwrap_or(0);
        let path = if found.is_empty() { String::new() } else { name.to_string_lossy().into_owned() };
        found.push(Module { path, bias, addresses: bias..bias + end });
        0
    }
    let mut found: Vec<Module> = Vec::new();
    // SAFETY: `found` outlives the call.
    unsafe { dl_iterate_phdr(each, (&raw mut found).cast()) };
    found
}

#[cfg(test)]
const _: () = {
    use std::mem::offset_of;

    #[cfg(target_arch = "x86_64")]
    assert!(STACK_POINTER_OFFSET == offset_of!(libc::ucontext_t, uc_mcontext.gregs) + 8 * libc::REG_RSP as usize);
    #[cfg(target_arch = "aarch64")]
    assert!(STACK_POINTER_OFFSET == offset_of!(libc::ucontext_t, uc_mcontext.sp));
    assert!(MADV_DONTFORK == libc::MADV_DONTFORK && PT_LOAD == libc::PT_LOAD);
    assert!(offset_of!(LoadedFile, segment_count) == offset_of!(libc::dl_phdr_info, dlpi_phnum));
    assert!(size_of::<Segment>() == size_of::<libc::Elf64_Phdr>());
    assert!(offset_of!(Segment, address) == offset_of!(libc::Elf64_Phdr, p_vaddr));
    assert!(offset_of!(Segment, memory_size) == offset_of!(libc::Elf64_Phdr, p_memsz));
};
