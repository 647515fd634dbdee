//! Memory that two processes see, and that outlives either.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicU64;
use std::{io, ptr};

use super::c;

/// A mapped file, as words. They are atomics because the other side may write anything at any time.
pub struct SharedMemory {
    start: *mut AtomicU64,
    words: usize,
}

// SAFETY: the mapping is reached only as atomics, and belongs to no thread.
unsafe impl Send for SharedMemory {}
// SAFETY: as above.
unsafe impl Sync for SharedMemory {}

impl SharedMemory {
    /// Maps the first `words` of `file`, growing it if need be.
    pub fn map(file: &File, words: usize) -> io::Result<SharedMemory> {
        let bytes = words * size_of::<AtomicU64>();
        file.set_len(bytes as u64)?;
        let access = c::PROT_READ | c::PROT_WRITE;
        // SAFETY: a new mapping at an address that the kernel picks.
        let start = unsafe { c::mmap(ptr::null_mut(), bytes, access, c::MAP_SHARED, file.as_raw_fd(), 0) };
        if start as isize == -1 {
            return Err(io::Error::last_os_error());
        }
        // A child that is forked behind the C library's back must not get a second voice in the journal either.
        // SAFETY: the range is the mapping just made.
        unsafe { c::madvise(start, bytes, c::MADV_DONTFORK) };
        Ok(SharedMemory { start: start.cast(), words })
    }

    /// All of it.
    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, this long, and lives as long as `self`.
        unsafe { std::slice::from_raw_parts(self.start, self.words) }
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: no borrow of the words outlives `self`.
        unsafe { c::munmap(self.start.cast(), self.words * size_of::<AtomicU64>()) };
    }
}
