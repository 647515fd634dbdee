//! The types that the functions of every platform take and return.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// A program to start.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// A bare name is looked for in `PATH`.
    pub path: OsString,
    /// The whole `argv`, starting with the program's name.
    pub arguments: Vec<OsString>,
    /// Added to our own environment. Later entries win.
    pub env: Vec<(OsString, OsString)>,
    pub folder: Option<PathBuf>,
    /// The file to use as stdin. Without one, stdin is empty.
    pub input: Option<PathBuf>,
}

impl Program {
    /// Logs that the program is started. Its environment is left out, since that may hold secrets.
    pub(super) fn log(&self) {
        log::debug!("run {:?} {:?}", self.path, self.arguments.get(1..).unwrap_or_default());
    }
}

/// The result of waiting for a worker.
pub struct Readiness {
    pub has_printed: bool,
    pub has_ended: bool,
}

/// An event from `interrupts::notices`, for a process that does not call `handle_interrupts`.
pub enum Notice {
    Interrupt(i32),
    /// The process has been continued after Ctrl-Z.
    #[cfg_attr(windows, expect(dead_code, reason = "Windows has no Ctrl-Z"))]
    Resumed,
}

/// Reports the files that any process opens in the watched folders.
pub trait OpenEvents: Send + Sync {
    /// Watches a file, or a folder and its direct entries. Returns the watch's id, or `None` if the path is gone.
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
    /// Without a `name`, the watched path itself was opened.
    Opened { watch: i32, name: Option<&'a OsStr> },
    /// The system has dropped some events.
    Lost,
}

/// The error on a system that has no [`OpenEvents`].
pub(super) fn no_open_events() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "this system does not tell which files are opened")
}

/// The metadata that changes when a file is replaced or written to.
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

/// What inspecting a shared library's file reveals.
#[derive(Debug, Default)]
pub struct LibraryFacts {
    /// The exports that start with the requested prefix, with the prefix removed.
    pub exports: Vec<String>,
    /// The loader reads this much of the file. The rest is symbols and debug information.
    pub loaded_bytes: u64,
    /// The library finds its dependencies relative to its own path, so a copy would not load.
    pub is_anchored: bool,
    /// The static thread-local storage that a process must reserve at start-up in order to load the library.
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

/// One function call at an address. With inlining, an address has several.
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
