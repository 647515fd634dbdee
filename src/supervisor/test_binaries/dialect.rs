//! All that differs between the harnesses.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rspec_worker::protocol::RawFailure;
use tempfile::TempDir;

/// How one process is to run its tests.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// `None` leaves the number of threads to the harness.
    pub threads: Option<usize>,
    /// What the harness is expected to choose by itself.
    pub usual_threads: usize,
    /// Whether output must come at once, and not only when the process ends.
    pub is_uncaptured: bool,
    pub shows_output: bool,
    /// The longest limit of any of the tests.
    pub limit: Option<Duration>,
    /// Whether to ask for a log of the verdicts, since the test may take stdout away.
    pub wants_log: bool,
}

/// What becomes of what tests print.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Showing {
    ForFailures,
    ForAll,
    AtOnce,
}

#[derive(Default)]
pub struct Invocation {
    pub command: Vec<OsString>,
    /// The tests that it runs, in order. These can be fewer than were asked for, or include others.
    pub tests: Vec<usize>,
    pub threads: usize,
    /// Whether what tests print is kept for their sections.
    pub is_captured: bool,
    pub clock: Clock,
    /// The file in which the harness logs its verdicts.
    pub log: Option<PathBuf>,
    /// Holds the files of this process.
    pub folder: Option<TempDir>,
}

/// Who holds each test to its limit.
#[derive(Default)]
pub enum Clock {
    #[default]
    Ours,
    /// We do, but cannot tell running from compiling, and so add this.
    OursWithExtra(Duration),
    /// Each test's own process, which creates this file when its time is over.
    Theirs(PathBuf),
}

/// Who can print to the stream that has the verdicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    /// There are no verdicts in it: the exit status is the one verdict.
    Plain,
    /// Any test, perhaps on the harness's own thread.
    Shared,
    /// Any test, but the harness has the main thread to itself.
    SharedBetweenThreads,
    /// Only the harness.
    Private,
}

pub trait Dialect {
    fn stream(&self) -> Stream;

    /// `wanted` are in ascending order, and the invocation takes at least the first.
    fn invocation(&self, wanted: &[usize], options: Options) -> io::Result<Invocation>;

    /// The name of a test in the heading of its section, given the one in the list.
    fn short_name<'a>(&self, name: &'a str) -> &'a str {
        name
    }

    /// Whether the harness can have printed `section` in a run that it did not capture.
    fn is_own_without_capture(&self, _section: &str) -> bool {
        true
    }

    /// Why `test` has failed, and what else it has printed. `None` if neither text says.
    ///
    /// `printed` is what came past the capture while it ran.
    fn explain(&self, test: usize, section: Option<&str>, printed: &str) -> Option<Explained>;
}

pub struct Explained {
    pub failure: RawFailure,
    /// What is left of the section, and of what was printed.
    pub section: String,
    pub printed: String,
}
