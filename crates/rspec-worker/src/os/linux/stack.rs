//! Return addresses, and the loaded files that they point into.

use std::ffi::{c_int, c_void};

use super::c;
#[cfg(feature = "supervised")]
use crate::os::Module;

/// The most frames in a backtrace.
pub const MAX_FRAMES: usize = 96;

/// Calls `visit` with the depth of each call on this thread's stack, and an address inside it. It allocates nothing.
pub fn walk_stack(visit: &mut dyn FnMut(usize, u64)) {
    type State<'a> = (usize, &'a mut dyn FnMut(usize, u64));
    extern "C" fn each(frame: *mut c_void, state: *mut c_void) -> c_int {
        let mut is_exact = 0;
        // SAFETY: the unwinder passes a live frame, and the pointer that `walk_stack` gave it.
        let (address, (depth, visit)) =
            unsafe { (c::_Unwind_GetIPInfo(frame, &mut is_exact), &mut *state.cast::<State<'_>>()) };
        // A return address is just past its call, which may be another line.
        visit(*depth, address.saturating_sub(usize::from(is_exact == 0)) as u64);
        *depth += 1;
        c_int::from(*depth == MAX_FRAMES)
    }
    let mut state: State<'_> = (0, visit);
    // SAFETY: `state` outlives the call.
    unsafe { c::_Unwind_Backtrace(each, (&raw mut state).cast()) };
}

/// This thread's stack, innermost call first.
pub fn capture_stack() -> Vec<u64> {
    let mut addresses = Vec::new();
    walk_stack(&mut |_, address| addresses.push(address));
    addresses
}

/// The loaded files, in the order of loading. The program itself has an empty path.
#[cfg(feature = "supervised")]
pub fn modules() -> Vec<Module> {
    unsafe extern "C" fn each(file: *mut c::LoadedFile, _: usize, found: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid description, and the pointer that `modules` gave it.
        let (bias, name, segments, found) = unsafe {
            let c::LoadedFile { bias, name, segments, segment_count } = file.read();
            let segments = std::slice::from_raw_parts(segments, segment_count.into());
            (bias, std::ffi::CStr::from_ptr(name), segments, &mut *found.cast::<Vec<Module>>())
        };
        let loaded = segments.iter().filter(|segment| segment.kind == c::PT_LOAD);
        let end = loaded.map(|segment| segment.address + segment.memory_size).max().unwrap_or(0);
        found.push(Module { path: name.to_string_lossy().into_owned(), bias, addresses: bias..bias + end });
        0
    }
    let mut found: Vec<Module> = Vec::new();
    // SAFETY: `found` outlives the call.
    unsafe { c::dl_iterate_phdr(each, (&raw mut found).cast()) };
    found
}
