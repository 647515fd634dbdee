//! Return addresses, and the loaded files that they point into.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The most frames in a backtrace.
pub const MOST_FRAMES: usize = 96;

unsafe extern "C" {
    fn _Unwind_Backtrace(visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int, state: *mut c_void) -> c_int;
    fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
    fn _Unwind_GetIPInfo(frame: *mut c_void, is_exact: *mut c_int) -> usize;
}

/// Calls `visit` with an address inside each call on this thread's stack. It allocates nothing.
pub fn walk(visit: &mut dyn FnMut(usize, u64)) {
    walk_from(0, visit);
}

/// Leaves out the calls that are deeper than `position` on the stack.
fn walk_from(position: usize, visit: &mut dyn FnMut(usize, u64)) {
    type State<'a> = (usize, usize, &'a mut dyn FnMut(usize, u64));
    extern "C" fn each(frame: *mut c_void, state: *mut c_void) -> c_int {
        let mut is_exact = 0;
        // SAFETY: the unwinder passes a live frame, and the pointer that `walk_from` gave it.
        let (address, here, (position, depth, visit)) = unsafe {
            (_Unwind_GetIPInfo(frame, &mut is_exact), _Unwind_GetCFA(frame), &mut *state.cast::<State<'_>>())
        };
        if here >= *position {
            // A return address is just past its call, which may be another line.
            visit(*depth, address.saturating_sub(usize::from(is_exact == 0)) as u64);
            *depth += 1;
        }
        c_int::from(*depth == MOST_FRAMES)
    }
    let mut state: State<'_> = (position, 0, visit);
    // SAFETY: `state` outlives the call.
    unsafe { _Unwind_Backtrace(each, (&raw mut state).cast()) };
}

pub fn capture_from(position: usize) -> Vec<u64> {
    let mut addresses = Vec::new();
    walk_from(position, &mut |_, address| addresses.push(address));
    addresses
}

pub fn capture() -> Vec<u64> {
    capture_from(0)
}

/// A file that the loader has mapped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Module {
    pub path: String,
    /// What to subtract from an address to get the one in the file.
    pub bias: u64,
    pub addresses: Range<u64>,
}

/// The loaded files in the order of loading, less the first `known`.
pub fn modules(known: usize) -> Vec<Module> {
    type State = (usize, Vec<Module>);
    unsafe extern "C" fn each(info: *mut libc::dl_phdr_info, _: usize, state: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid description, and the pointer that `modules` gave it.
        let (info, name, segments, (skip, found)) = unsafe {
            let info = &*info;
            let segments = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (info, CStr::from_ptr(info.dlpi_name), segments, &mut *state.cast::<State>())
        };
        if *skip > 0 {
            *skip -= 1;
            return 0;
        }
        let loaded = segments.iter().filter(|segment| segment.p_type == libc::PT_LOAD);
        let end = loaded.map(|segment| segment.p_vaddr + segment.p_memsz).max().unwrap_or(0);
        let path = PathBuf::from(OsStr::from_bytes(name.to_bytes())).to_string_lossy().into_owned();
        found.push(Module { path, bias: info.dlpi_addr, addresses: info.dlpi_addr..info.dlpi_addr + end });
        0
    }
    let mut state: State = (known, Vec::new());
    // SAFETY: `state` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(each), (&raw mut state).cast()) };
    state.1
}
