//! The worker as the library sees it through the C ABI. It is either one of rspec-run's or an in-process one.
#![allow(unsafe_code)]

use std::panic;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use rspec_abi::{self as abi, Str, status};
use rspec_engine::event::{Failure, FailureKind, Location, Status};

/// The test that is running; see [`current_test`](crate::current_test).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CurrentTest {
    /// The test's own title.
    pub title: String,
    /// The titles of the enclosing suites and of the test, joined by spaces.
    pub full_title: String,
    /// 0 for the first attempt, 1 for the first retry.
    pub attempt: u32,
    /// The result of this attempt. It is `None` until the body has run, so it is useful in `after_each` hooks.
    pub status: Option<Status>,
}

/// How a call into the library ended. Any details have already been sent to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Passed,
    Failed,
    Skipped,
    GaveUp,
}

/// The functions of [`abi::Host`], in safe types.
pub struct Host {
    pub table: abi::Host,
    /// Whether the process belongs to rspec-run. If so, panics need not be passed on to the previous panic hook.
    pub owns_process: bool,
}

static HOST: OnceLock<Host> = OnceLock::new();

/// The longest sleep between two checks of the time left, which drops to zero on an interrupt.
const MAX_WAIT: Duration = Duration::from_millis(50);

/// Returns false if a host was already installed.
pub fn install(table: abi::Host, owns_process: bool) -> bool {
    HOST.set(Host { table, owns_process }).is_ok()
}

pub fn installed() -> Option<&'static Host> {
    HOST.get()
}

#[track_caller]
pub fn get() -> &'static Host {
    installed().expect("this works only in a spec that is being run")
}

/// How long a waiting body may sleep before it checks its timeout again; `None` when it must give up.
pub fn next_wait() -> Option<Duration> {
    Some(get().time_left().min(MAX_WAIT)).filter(|wait| !wait.is_zero())
}

/// Fails the current call.
pub fn fail(message: String) -> Ending {
    get().fail(&Failure::new(FailureKind::Error, message));
    Ending::Failed
}

pub fn failure_at(message: String, place: Option<&panic::Location<'_>>) -> Failure {
    let mut failure = Failure::new(FailureKind::Error, message);
    failure.location = place.map(|at| Location { file: at.file().into(), line: at.line(), column: at.column() });
    failure
}

/// Whole milliseconds, rounded up so that a short timeout does not become "no timeout".
pub fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}

fn send(to: unsafe extern "C" fn(*const abi::Failure), failure: &Failure) {
    let location = failure.location.as_ref().map(|at| abi::Location {
        file: Str::new(&at.file),
        line: at.line,
        column: at.column,
    });
    let exported = abi::Failure {
        size: size_of::<abi::Failure>(),
        message: Str::new(&failure.message),
        location: location.unwrap_or(abi::Location::ABSENT),
        actual: Str::optional(failure.actual.as_deref()),
        expected: Str::optional(failure.expected.as_deref()),
    };
    // SAFETY: everything that `exported` points at outlives the call.
    unsafe { to(&exported) }
}

impl Host {
    pub fn fail(&self, failure: &Failure) {
        send(self.table.fail, failure);
    }

    pub fn skip(&self, reason: &str) {
        // SAFETY: `reason` outlives the call.
        unsafe { (self.table.skip)(Str::new(reason)) }
    }

    pub fn warn(&self, message: &str) {
        match self.table.warn {
            // SAFETY: `message` outlives the call.
            Some(warn) => unsafe { warn(Str::new(message)) },
            None => eprintln!("warning: {message}"),
        }
    }

    pub fn panicked(&self, failure: &Failure) {
        send(self.table.panicked, failure);
    }

    pub fn set_timeout(&self, ms: u64) {
        (self.table.set_timeout)(ms);
    }

    pub fn time_left(&self) -> Duration {
        Duration::from_millis((self.table.time_left_ms)())
    }

    pub fn request_cleanup(&self) {
        (self.table.request_cleanup)();
    }

    pub fn scratch_dir(&self) -> Option<PathBuf> {
        let Str { ptr, len } = (self.table.scratch_dir)();
        // SAFETY: the host never frees the bytes.
        (!ptr.is_null()).then(|| rspec_worker::os::path_from_bytes(unsafe { std::slice::from_raw_parts(ptr, len) }))
    }

    pub fn export_env(&self, name: &str, value: &str) {
        // SAFETY: both strings outlive the call.
        unsafe { (self.table.export_env)(Str::new(name), Str::new(value)) }
    }

    /// All zero and absent if no test is running.
    pub fn test_info(&self) -> abi::TestInfo {
        let size = size_of::<abi::TestInfo>();
        let absent = Str::ABSENT;
        let mut info = abi::TestInfo { size, title: absent, full_title: absent, attempt: 0, status: 0, node: 0 };
        // SAFETY: `info.size` is the true size of `info`.
        unsafe { (self.table.current_test)(&mut info) };
        info
    }

    pub fn current_test(&self) -> Option<CurrentTest> {
        let info = self.test_info();
        // SAFETY: the strings are copied before this thread calls `current_test` again.
        let (title, full_title) = unsafe { (info.title.read()?.into_owned(), info.full_title.read()?.into_owned()) };
        let status = match info.status {
            status::PASSED => Some(Status::Passed),
            status::FAILED => Some(Status::Failed),
            status::SKIPPED => Some(Status::Pending),
            _ => None,
        };
        Some(CurrentTest { title, full_title, attempt: info.attempt, status })
    }
}
