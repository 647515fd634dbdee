//! Maps a file into memory, for reading and writing.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;

use super::c;
use super::handles::own;

pub fn map(file: &File, bytes: usize) -> io::Result<*mut c_void> {
    // SAFETY: a new view at an address that the system picks. Creating the mapping grows the file, and the view keeps
    // the mapping alive.
    unsafe {
        let mapping = own(c::CreateFileMappingW(file.as_raw_handle(), 0, c::PAGE_READWRITE, 0, bytes as u32, 0))?;
        let start = c::MapViewOfFile(mapping.as_raw_handle(), c::FILE_MAP_WRITE, 0, 0, bytes);
        if start.is_null() { Err(io::Error::last_os_error()) } else { Ok(start) }
    }
}

/// # Safety
/// [`map`] gave `start`, and nothing uses it any more.
pub unsafe fn unmap(start: *mut c_void, _: usize) {
    // SAFETY: guaranteed by the caller.
    unsafe { c::UnmapViewOfFile(start) };
}
