//! Maps a file into memory, for reading and writing.

use std::ffi::c_void;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::{io, ptr};

use super::c;

pub use c::munmap as unmap;

pub fn map(file: &File, bytes: usize) -> io::Result<*mut c_void> {
    file.set_len(bytes as u64)?;
    let access = c::PROT_READ | c::PROT_WRITE;
    // SAFETY: a new mapping at an address that the kernel picks.
    let start = unsafe { c::mmap(ptr::null_mut(), bytes, access, c::MAP_SHARED, file.as_raw_fd(), 0) };
    if start as isize == -1 {
        return Err(io::Error::last_os_error());
    }
    // A child forked by a raw system call bypasses `pthread_atfork`, but must not write to the journal either.
    // SAFETY: the range is the mapping just made.
    unsafe { c::keep_from_forks(start, bytes) };
    Ok(start)
}
