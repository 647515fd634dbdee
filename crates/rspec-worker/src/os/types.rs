//! What every platform's functions return.

use std::marker::PhantomData;
use std::ops::Range;

/// A field that makes its struct neither `Send` nor `Sync`, because dropping that changes the current thread.
pub(super) type ThreadBound = PhantomData<*const ()>;

/// The most frames in a backtrace.
pub const MAX_FRAMES: usize = 96;

/// A fatal signal or exception, as the thread that got it sees it.
#[derive(Clone, Copy, Debug)]
pub struct Crash {
    /// The system's number for it.
    pub code: u32,
    /// Whether the stack ran out.
    pub is_stack_overflow: bool,
}

/// A file that the loader has mapped.
#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    /// The path that it was opened by. It is empty for the program itself.
    pub path: String,
    /// What to subtract from an address to get the one in the file.
    pub bias: u64,
    /// Where it is.
    pub addresses: Range<u64>,
}
