//! The types that every platform's module shares.

use std::marker::PhantomData;
use std::ops::Range;

/// A marker that makes a struct neither `Send` nor `Sync`, for guards whose `drop` changes the current thread.
pub(super) type ThreadBound = PhantomData<*const ()>;

/// The most frames in a backtrace.
pub const MAX_FRAMES: usize = 96;

/// A fatal signal or exception, as the thread that got it sees it.
#[derive(Clone, Copy, Debug)]
pub struct Crash {
    /// The signal number or exception code.
    pub code: u32,
    /// Whether the stack ran out.
    pub is_stack_overflow: bool,
}

/// A file that the loader has mapped.
#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    /// The path that it was opened by. Empty for the executable itself.
    pub path: String,
    /// The load bias: subtract it from an address in memory to get the address in the file.
    pub bias: u64,
    /// Its address range in memory.
    pub addresses: Range<u64>,
}
