//! What goes into every platform's functions, and what comes out.

use std::ffi::OsString;
use std::path::PathBuf;

/// A program to start.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// A bare name is looked for in `PATH`.
    pub path: OsString,
    /// Its name for itself, and then its arguments.
    pub arguments: Vec<OsString>,
    /// On top of ours. Later entries win.
    pub env: Vec<(OsString, OsString)>,
    pub folder: Option<PathBuf>,
}

/// What a shared library's file says of it.
#[derive(Debug, Default)]
pub struct LibraryFacts {
    /// The rest of the name of each export that starts with the prefix that was asked for.
    pub exports: Vec<String>,
    /// The loader reads this much of the file. The rest is symbols and debug information.
    pub loaded_bytes: u64,
    /// It finds its dependencies relative to its own path, so a copy would not load.
    pub is_anchored: bool,
    /// The room that a process must set aside for its thread-local values before it starts.
    pub reserved_thread_bytes: u64,
}

/// Why the loader would refuse a file, or crash on it.
#[derive(Debug, PartialEq, Eq)]
pub enum NotLoadable {
    Empty,
    Text,
    NotALibrary,
    Truncated,
    OtherCpu,
}

/// One call at an address. There are several where calls were inlined.
#[derive(Debug, Default)]
pub struct Symbol {
    pub function: String,
    /// The file, line and column.
    pub place: Option<(PathBuf, u32, u32)>,
}
