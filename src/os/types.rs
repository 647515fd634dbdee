//! What goes into every platform's functions, and what comes out.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::SystemTime;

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
    /// The file that is its stdin, which is otherwise empty.
    pub input: Option<PathBuf>,
}

/// What a wait for a worker has found.
pub struct Readiness {
    pub has_printed: bool,
    pub has_ended: bool,
}

/// What a program that does not handle interrupts is told instead.
pub enum Notice {
    Interrupt(i32),
    /// It goes on after Ctrl-Z.
    #[cfg_attr(windows, expect(dead_code, reason = "Windows has no Ctrl-Z"))]
    Resumed,
}

/// What changes when a file is replaced or written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub identity: (u64, u64),
    length: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    pub(super) fn new(identity: (u64, u64), metadata: &std::fs::Metadata) -> Stamp {
        Stamp { identity, length: metadata.len(), modified: metadata.modified().ok() }
    }
}

/// The kinds of shared library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Elf,
    MachO,
    Pe,
}

impl Format {
    /// The system that loads it.
    pub fn system(self) -> &'static str {
        match self {
            Format::Elf => "Linux",
            Format::MachO => "macOS",
            Format::Pe => "Windows",
        }
    }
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

impl LibraryFacts {
    pub(super) const MAX_EXPORTS: usize = 16;
}

/// Why the loader would refuse a file, or crash on it.
#[derive(Debug, PartialEq, Eq)]
pub enum NotLoadable {
    Empty,
    Text,
    NotALibrary,
    Truncated,
    OtherCpu,
    OtherSystem(Format),
}

/// One call at an address. There are several where calls were inlined.
#[derive(Debug, Default)]
pub struct Symbol {
    pub function: String,
    /// The file, line and column.
    pub place: Option<(PathBuf, u32, u32)>,
}
