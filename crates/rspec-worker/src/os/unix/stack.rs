//! Captures the current thread's stack as return addresses.

use std::ffi::{c_int, c_void};

use super::c;
use crate::os::MAX_FRAMES;

/// Calls `visit` with the depth of each call on this thread's stack, and an address inside it. It allocates nothing.
pub fn walk_stack(visit: &mut dyn FnMut(usize, u64)) {
    type State<'a> = (usize, &'a mut dyn FnMut(usize, u64));
    unsafe extern "C" fn each(frame: *mut c_void, state: *mut c_void) -> c_int {
        let mut is_exact = 0;
        // SAFETY: the unwinder passes a live frame, and the pointer that `walk_stack` gave it.
        let (address, (depth, visit)) =
            unsafe { (c::_Unwind_GetIPInfo(frame, &mut is_exact), &mut *state.cast::<State<'_>>()) };
        // A return address points just past the call, which may be on another source line.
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
