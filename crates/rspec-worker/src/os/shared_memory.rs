//! Memory that two processes share, and that survives the death of either.

use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;

use super::mapping;

/// A mapped file, as words. They are atomics because the other side may write anything at any time.
pub struct SharedMemory {
    start: *mut AtomicU64,
    words: usize,
}

// SAFETY: the mapping is accessed only through atomics, and belongs to no thread.
unsafe impl Send for SharedMemory {}
// SAFETY: as above.
unsafe impl Sync for SharedMemory {}

impl SharedMemory {
    /// Maps the first `words` of `file`, growing it if need be.
    pub fn map(file: &File, words: usize) -> io::Result<SharedMemory> {
        Ok(SharedMemory { start: mapping::map(file, words * size_of::<AtomicU64>())?.cast(), words })
    }

    /// The whole mapping.
    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, this long, and lives as long as `self`.
        unsafe { std::slice::from_raw_parts(self.start, self.words) }
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: no borrow of the words outlives `self`.
        unsafe { mapping::unmap(self.start.cast(), self.words * size_of::<AtomicU64>()) };
    }
}
