//! The host's side of a call, when the runner is this process.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{env, fs};

use rspec_engine::event::Failure;
use rspec_engine::{Outcome, StepEnd, StepReport};

use crate::CurrentTest;
use crate::runtime::host::{Ending, Host};

struct Call {
    since: Instant,
    timeout_ms: u64,
    test: Option<CurrentTest>,
    failures: Vec<Failure>,
    reason: Option<String>,
    wants_cleanup: bool,
}

static CALL: Mutex<Option<Call>> = Mutex::new(None);
static SCRATCH: Mutex<Option<PathBuf>> = Mutex::new(None);

fn lock<T>(mutex: &'static Mutex<T>) -> MutexGuard<'static, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn with_call<T>(use_call: impl FnOnce(&mut Call) -> T) -> Option<T> {
    lock(&CALL).as_mut().map(use_call)
}

/// Makes one call into the library, and gathers what it tells the host.
pub fn observe(timeout_ms: u64, test: Option<CurrentTest>, call: &mut dyn FnMut() -> Ending) -> StepReport {
    let started = Instant::now();
    *lock(&CALL) =
        Some(Call { since: started, timeout_ms, test, failures: Vec::new(), reason: None, wants_cleanup: false });
    let ending = call();
    let overdue = LocalHost.time_left().is_zero();
    let Some(Call { timeout_ms, mut failures, reason, wants_cleanup, .. }) = lock(&CALL).take() else {
        return StepReport::default();
    };
    if ending == Ending::GaveUp || (overdue && ending == Ending::Passed) {
        failures.push(Failure::timeout(timeout_ms));
    }
    let failure = Failure::combine(failures).map(Box::new);
    let outcome = match ending {
        Ending::Passed if failure.is_none() => Outcome::Passed,
        Ending::Skipped if failure.is_none() => Outcome::Skipped,
        _ => Outcome::Failed,
    };
    let end = StepEnd { outcome, wants_cleanup, ..StepEnd::default() };
    StepReport { end, duration: started.elapsed(), failure, reason, output: String::new() }
}

pub fn remove_scratch() {
    if let Some(folder) = lock(&SCRATCH).take() {
        let _ = fs::remove_dir_all(folder);
    }
}

pub struct LocalHost;

impl Host for LocalHost {
    fn fail(&self, failure: &Failure) {
        let taken = with_call(|call| call.failures.push(failure.clone()));
        assert!(taken.is_some(), "{}", failure.message);
    }

    fn skip(&self, reason: &str) {
        with_call(|call| call.reason = Some(reason.to_owned()));
    }

    fn panicked(&self, _: &Failure) -> bool {
        false
    }

    fn set_timeout(&self, ms: u64) {
        with_call(|call| (call.since, call.timeout_ms) = (Instant::now(), ms));
    }

    fn time_left(&self) -> Duration {
        let left = with_call(|call| match call.timeout_ms {
            0 => Duration::MAX,
            ms => Duration::from_millis(ms).saturating_sub(call.since.elapsed()),
        });
        left.unwrap_or_default()
    }

    fn request_cleanup(&self) {
        with_call(|call| call.wants_cleanup = true);
    }

    fn scratch_dir(&self) -> Option<PathBuf> {
        let mut scratch = lock(&SCRATCH);
        if scratch.is_none() {
            let folder = env::temp_dir().join(format!("rspec-run-{:016x}", RandomState::new().hash_one(())));
            let mut builder = fs::DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            *scratch = builder.create(&folder).ok().map(|()| folder);
        }
        scratch.clone()
    }

    fn export_env(&self, _: &str, _: &str) {
        panic!("export_env() belongs in a global_setup, in a library passed to `rspec-run --require`");
    }

    fn current_test(&self) -> Option<CurrentTest> {
        with_call(|call| call.test.clone()).flatten()
    }
}
