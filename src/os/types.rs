//! What goes into every platform's functions, and what comes out.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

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

/// Tells which files any process opens in some folders.
pub trait OpenEvents: Send + Sync {
    /// Watches a file, or a folder and what is directly in it. Returns the watch's number, unless the path is gone.
    fn watch(&self, path: &Path) -> io::Result<Option<i32>>;

    fn unwatch(&self, watch: i32);

    /// Waits until there is an event, or `limit` has passed.
    fn wait(&self, limit: Duration);

    /// Passes on every event so far, without waiting.
    fn read(&self, on_event: &mut dyn FnMut(OpenEvent<'_>));
}

#[derive(Clone, Copy)]
#[cfg_attr(not(any(test, target_os = "linux")), expect(dead_code, reason = "only Linux has such events"))]
pub enum OpenEvent<'a> {
    /// Without a name, it is the watched path itself.
    Opened { watch: i32, name: Option<&'a OsStr> },
    /// The system has dropped some events.
    Lost,
}

/// Why there are no [`OpenEvents`].
pub(super) fn no_open_events() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "this system does not tell which files are opened")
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
    pub place: Option<SourcePlace>,
}

#[derive(Debug)]
pub struct SourcePlace {
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
}
