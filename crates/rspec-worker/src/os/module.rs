//! What the loader knows of a file, on any platform.

use std::ops::Range;

/// A file that the loader has mapped.
#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    /// The path that it was opened by.
    pub path: String,
    /// What to subtract from an address to get the one in the file.
    pub bias: u64,
    /// Where it is.
    pub addresses: Range<u64>,
}
