//! The differences between the harnesses.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rspec_worker::protocol::RawFailure;
use tempfile::TempDir;

use crate::backend::List;

/// How one process is to run its tests.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// `None` leaves the number of threads to the harness.
    pub threads: Option<usize>,
    /// The number of threads that the harness is expected to choose by default.
    pub usual_threads: usize,
    /// Whether output must come at once, and not only when the process ends.
    pub is_uncaptured: bool,
    pub shows_output: bool,
    /// The longest timeout of any of the tests.
    pub limit: Option<Duration>,
    /// Whether to ask for a `--logfile` of the verdicts, because the test may redirect stdout.
    pub wants_log: bool,
}

#[derive(Default)]
pub struct Invocation {
    pub command: Vec<OsString>,
    /// The tests that the command runs, in order. It may leave out some requested tests, or include others.
    pub tests: Vec<usize>,
    pub threads: usize,
    /// Whether the harness captures the output of tests, to print it in their sections.
    pub is_captured: bool,
    pub clock: Clock,
    /// The file in which the harness logs its verdicts.
    pub log: Option<PathBuf>,
    /// A temporary folder for the files of this process.
    pub folder: Option<TempDir>,
}

/// Who enforces each test's timeout.
#[derive(Default)]
pub enum Clock {
    #[default]
    Ours,
    /// We do, but cannot tell running from compiling, and so add this much time.
    OursWithExtra(Duration),
    /// A wrapper process around each test, which creates this file when the timeout expires.
    Theirs(PathBuf),
}

/// Who can print to the stream that has the verdicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    /// The stream has no verdicts: the exit status is the only verdict.
    Plain,
    /// Any test, perhaps on the harness's own thread.
    Shared,
    /// Any test, but the harness has the main thread to itself.
    SharedBetweenThreads,
    /// Only the harness.
    Private,
}

pub trait Dialect {
    fn list(&self) -> &List;

    fn stream(&self) -> Stream;

    /// Whether one process may announce and sum up its tests in several runs.
    fn has_several_runs(&self) -> bool {
        true
    }

    /// Whether the harness says why a test failed only after its last test, even without capture.
    fn prints_causes_last(&self) -> bool {
        false
    }

    /// `wanted` are in ascending order, and the invocation takes at least the first.
    fn invocation(&self, wanted: &[usize], options: Options) -> io::Result<Invocation>;

    /// The name in the heading of a test's output section, given its listed name.
    fn short_name<'a>(&self, name: &'a str) -> &'a str {
        name
    }

    /// Whether the harness itself can have printed `section` in a run without capture.
    fn is_own_without_capture(&self, _section: &str) -> bool {
        true
    }

    /// Why `test` failed, and the rest of its output. `None` if neither text has a cause.
    ///
    /// `printed` is the output that bypassed the capture while the test ran.
    fn explain(&self, test: usize, section: Option<&str>, printed: &str) -> Option<Explained>;
}

pub struct Explained {
    pub failure: RawFailure,
    /// The section without the cause of the failure. `printed` is the same for the uncaptured output.
    pub section: String,
    pub printed: String,
}
