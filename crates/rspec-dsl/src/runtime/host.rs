//! The runner, as the library sees it: rspec-run behind the C ABI, or the runner in this process.

use std::panic;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use rspec_engine::event::{Failure, FailureKind, Location};

use crate::CurrentTest;

/// How a call into the library ended. The host has been told any details.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Passed,
    Failed,
    Skipped,
    GaveUp,
}

/// The functions of [`rspec_abi::Host`], in safe types.
pub trait Host: Sync {
    fn fail(&self, failure: &Failure);
    fn skip(&self, reason: &str);
    /// Returns whether the runner owns the process, so that no other panic hook need hear of it.
    fn panicked(&self, failure: &Failure) -> bool;
    fn set_timeout(&self, ms: u64);
    fn time_left(&self) -> Duration;
    fn request_cleanup(&self);
    fn scratch_dir(&self) -> Option<PathBuf>;
    fn export_env(&self, name: &str, value: &str);
    fn current_test(&self) -> Option<CurrentTest>;
}

static HOST: OnceLock<&'static dyn Host> = OnceLock::new();

/// The longest wait between two looks at the time left, which an interrupt can cut short.
const PATIENCE: Duration = Duration::from_millis(50);

/// Returns whether `host` is the first.
pub fn install(host: &'static dyn Host) -> bool {
    HOST.set(host).is_ok()
}

pub fn installed() -> Option<&'static dyn Host> {
    HOST.get().copied()
}

#[track_caller]
pub fn get() -> &'static dyn Host {
    installed().expect("this works only in a spec that is being run")
}

/// How long a waiting body may sleep before it asks again; `None` when it must give up.
pub fn next_wait() -> Option<Duration> {
    Some(get().time_left().min(PATIENCE)).filter(|wait| !wait.is_zero())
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

/// Whole milliseconds, rounded up so that a short limit does not become "no limit".
pub fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}
