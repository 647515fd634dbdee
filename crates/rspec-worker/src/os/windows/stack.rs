//! Return addresses, and the loaded files that they point into.

use std::ptr;

use super::c;
use crate::os::{MAX_FRAMES, Module};

const MAX_MODULES: usize = 4096;
const MAX_PATH_UNITS: usize = 32 * 1024;

/// Calls `visit` with the depth of each call on this thread's stack, and an address inside it. It allocates nothing.
pub fn walk_stack(visit: &mut dyn FnMut(usize, u64)) {
    let mut frames = [0; MAX_FRAMES];
    // SAFETY: `frames` has room for `MAX_FRAMES` addresses.
    let count = unsafe { c::RtlCaptureStackBackTrace(0, MAX_FRAMES as u32, frames.as_mut_ptr(), 0) };
    for (depth, address) in frames.into_iter().take(count.into()).enumerate() {
        // A return address points just past the call, which may be on another source line.
        visit(depth, address.saturating_sub(1) as u64);
    }
}

/// This thread's stack, innermost call first.
pub fn capture_stack() -> Vec<u64> {
    let mut addresses = Vec::new();
    walk_stack(&mut |_, address| addresses.push(address));
    addresses
}

/// The loaded files, in the order of loading. Addresses in a file are relative to its start.
pub fn modules() -> Vec<Module> {
    let process = c::GetCurrentProcess();
    let mut handles = vec![ptr::null_mut(); MAX_MODULES];
    let mut bytes = 0;
    // SAFETY: the size passed is that of `handles`.
    unsafe { c::K32EnumProcessModules(process, handles.as_mut_ptr(), size_of_val(&*handles) as u32, &mut bytes) };
    handles.truncate(bytes as usize / size_of::<c::Handle>());
    let mut name = vec![0; MAX_PATH_UNITS];
    let module = |(index, handle): (usize, c::Handle)| {
        let mut info = c::ModuleInfo::default();
        // SAFETY: each call gets its buffer's size. If the file has been unloaded, both fail and write nothing.
        let length = unsafe {
            c::K32GetModuleInformation(process, handle, &mut info, size_of::<c::ModuleInfo>() as u32);
            c::GetModuleFileNameW(handle, name.as_mut_ptr(), name.len() as u32) as usize
        };
        let path = if index == 0 { String::new() } else { String::from_utf16_lossy(&name[..length]) };
        let start = info.start as u64;
        Module { path, bias: start, addresses: start..start + u64::from(info.bytes) }
    };
    handles.into_iter().enumerate().map(module).collect()
}
