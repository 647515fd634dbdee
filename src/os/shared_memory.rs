//! Memory that two processes see, and that outlives either.

use std::fs::File;
use std::io;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;

use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap, munmap};

/// A mapped file, as words. They are atomics because the other side may write anything at any time.
pub struct SharedMemory {
    start: NonNull<AtomicU64>,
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
        // SAFETY: a new mapping at an address that the kernel picks.
        let start =
            unsafe { mmap(ptr::null_mut(), bytes, ProtFlags::READ | ProtFlags::WRITE, MapFlags::SHARED, file, 0)? };
        let memory = SharedMemory { start: NonNull::new(start.cast()).ok_or(io::ErrorKind::OutOfMemory)?, words };
        // A test that forks and lets the child return must not get a second voice in the journal.
        // SAFETY: the range is the mapping just made.
        unsafe { madvise(start, bytes, Advice::LinuxDontFork)? };
        Ok(memory)
    }

    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, this long, and lives as long as `self`.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.words) }
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: no borrow of the words outlives `self`.
        let _ = unsafe { munmap(self.start.as_ptr().cast(), self.words * size_of::<AtomicU64>()) };
    }
}
