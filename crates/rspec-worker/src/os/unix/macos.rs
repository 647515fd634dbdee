//! The macOS-specific parts.
#![cfg_attr(not(feature = "supervised"), allow(dead_code, reason = "the rest is for the supervised worker"))]

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};

use crate::os::Module;

pub const SIGBUS: c_int = 10;
pub const SIG_BLOCK: c_int = 1;
pub const SIG_UNBLOCK: c_int = 2;
pub const SIG_SETMASK: c_int = 3;
pub const SA_SIGINFO: c_int = 0x40;
pub const SA_ONSTACK: c_int = 1;
pub const SA_RESTART: c_int = 2;
pub const SA_RESETHAND: c_int = 4;
pub const SS_DISABLE: c_int = 4;
pub const F_DUPFD_CLOEXEC: c_int = 67;
pub const FIONREAD: c_ulong = 0x4004_667f;
pub const RTLD_LOCAL: c_int = 4;
const SIGEMT: c_int = 7;
const VM_INHERIT_NONE: c_int = 2;
/// The offset of the pointer to the registers in a `ucontext_t`, and of the stack pointer among the registers.
const REGISTERS_OFFSET: usize = 48;
const STACK_POINTER_OFFSET: usize = if cfg!(target_arch = "x86_64") { 72 } else { 264 };

pub type SignalSet = [u32; 1];

#[repr(C)]
#[derive(Default)]
pub struct SignalAction {
    pub handler: usize,
    pub mask: SignalSet,
    pub flags: c_int,
}

/// The start of a `siginfo_t`.
#[repr(C)]
pub struct SignalInfo {
    _number_error_code_sender_and_status: [c_int; 6],
    pub address: usize,
}

#[repr(C)]
pub struct Stack {
    pub start: *mut u8,
    pub size: usize,
    pub flags: c_int,
}

unsafe extern "C" {
    #[link_name = "__stdoutp"]
    pub static stdout: *mut c_void;

    /// The address of `environ`, which a shared library cannot link to directly.
    #[link_name = "_NSGetEnviron"]
    pub safe fn environment() -> *mut *mut *mut c_char;
    safe fn _dyld_image_count() -> u32;
    safe fn _dyld_get_image_header(index: u32) -> *const c_void;
    safe fn _dyld_get_image_name(index: u32) -> *const c_char;
    safe fn _dyld_get_image_vmaddr_slide(index: u32) -> isize;
    fn getsegmentdata(header: *const c_void, name: *const c_char, bytes: *mut c_ulong) -> *const u8;
    fn minherit(start: *mut c_void, bytes: usize, inheritance: c_int) -> c_int;
}

/// A signal that a spec is unlikely to use.
pub fn spare_signal() -> c_int {
    SIGEMT
}

/// # Safety
/// `context` is the third argument of a signal handler.
pub unsafe fn stack_pointer(context: *mut c_void) -> usize {
    // SAFETY: it is a `ucontext_t`, whose registers are there for as long as the handler runs.
    unsafe { context.byte_add(REGISTERS_OFFSET).cast::<*const usize>().read().byte_add(STACK_POINTER_OFFSET).read() }
}

/// # Safety
/// The range is a mapping that no forked child uses.
pub unsafe fn keep_from_forks(start: *mut c_void, bytes: usize) {
    // SAFETY: guaranteed by the caller.
    unsafe { minherit(start, bytes, VM_INHERIT_NONE) };
}

/// The loaded files, in the order of loading.
pub fn modules() -> Vec<Module> {
    let module = |index: u32| {
        let header = _dyld_get_image_header(index);
        let name = _dyld_get_image_name(index);
        let mut bytes = 0;
        if header.is_null() || name.is_null() {
            return None;
        }
        // SAFETY: the loader keeps both pointers valid while the file is loaded.
        let (code, name) = unsafe { (getsegmentdata(header, c"__TEXT".as_ptr(), &mut bytes), CStr::from_ptr(name)) };
        Some(Module {
            path: if index == 0 { String::new() } else { name.to_string_lossy().into_owned() },
            bias: _dyld_get_image_vmaddr_slide(index) as u64,
            addresses: code as u64..code as u64 + bytes,
        })
    };
    (0.._dyld_image_count()).filter_map(module).collect()
}

#[cfg(test)]
const _: () = {
    use std::mem::offset_of;

    #[cfg(target_arch = "x86_64")]
    assert!(STACK_POINTER_OFFSET == offset_of!(libc::__darwin_mcontext64, __ss.__rsp));
    #[cfg(target_arch = "aarch64")]
    assert!(STACK_POINTER_OFFSET == offset_of!(libc::__darwin_mcontext64, __ss.__sp));
    assert!(REGISTERS_OFFSET == offset_of!(libc::ucontext_t, uc_mcontext));
    assert!(offset_of!(SignalInfo, address) == offset_of!(libc::siginfo_t, si_addr));
    assert!(SIGEMT == libc::SIGEMT && VM_INHERIT_NONE == libc::VM_INHERIT_NONE as c_int);
};
