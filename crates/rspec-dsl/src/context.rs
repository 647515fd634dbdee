//! Functions that a running test or hook can call.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{env, fs, panic};

use crate::runtime::host::{self, CurrentTest};
use crate::runtime::{package_binaries, panics, scope};

/// The test that the current body, `before_each` or `after_each` hook is running for. `None` in `before` and `after`.
pub fn current_test() -> Option<CurrentTest> {
    host::installed()?.current_test()
}

#[track_caller]
fn running_scope(function: &str) -> u32 {
    let scope = scope::current();
    assert!(scope != scope::NONE, "{function}() belongs in a test or hook, not directly in a `describe`");
    scope
}

/// Ends the body here, and reports the test as pending. In `before` it skips the whole suite.
#[track_caller]
pub fn skip(reason: impl Display) -> ! {
    if cfg!(panic = "abort") {
        panic!("skip() cannot work in a profile with `panic = \"abort\"`; use .skip() on the test (reason: {reason})");
    }
    assert!(panics::is_catching(), "skip() works only on the thread that runs the test (reason: {reason})");
    host::get().skip(&reason.to_string());
    panic::resume_unwind(Box::new(panics::Skip))
}

/// Restarts the running body's timeout at `limit` from now. Zero means no timeout.
#[track_caller]
pub fn set_timeout(limit: Duration) {
    running_scope("set_timeout");
    host::get().set_timeout(host::millis(limit));
}

/// Runs `cleanup` when the test ends, or when the suite ends if called from `before`. Deferred closures run in reverse
/// order.
///
/// Unlike an `after` hook, `cleanup` also runs when a body hangs or the run is interrupted. In those cases it runs on
/// another thread.
#[track_caller]
pub fn defer(cleanup: impl FnOnce() + Send + 'static) {
    scope::push_sendable(running_scope("defer"), Box::new(cleanup));
}

/// An empty, private folder for this test, or for the suite if called from `before`.
///
/// A test and its `before_each` and `after_each` hooks get the same folder. It is removed when the test ends, even if
/// the test crashes.
#[track_caller]
pub fn temp_dir() -> PathBuf {
    static FOLDERS: Mutex<Vec<(u32, PathBuf)>> = Mutex::new(Vec::new());
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let folders = || FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);

    let scope = running_scope("temp_dir");
    let mut known = folders();
    if let Some((_, folder)) = known.iter().find(|(owner, _)| *owner == scope) {
        return folder.clone();
    }
    let Some(scratch) = host::get().scratch_dir() else {
        panic!("cannot create a folder in {}; set TMPDIR to a writable folder", env::temp_dir().display());
    };
    // Each library has its own counter but shares the scratch folder, so a name may be taken.
    let folder = loop {
        let folder = scratch.join(COUNT.fetch_add(1, Ordering::Relaxed).to_string());
        match fs::create_dir(&folder) {
            Ok(()) => break folder,
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {}
            Err(error) => panic!("cannot create {}: {error}", folder.display()),
        }
    };
    known.push((scope, folder.clone()));
    let doomed = folder.clone();
    defer(move || {
        folders().retain(|(owner, _)| *owner != scope);
        // The runner removes whatever is left.
        let _ = fs::remove_dir_all(doomed);
    });
    folder
}

/// Sets an environment variable for every spec. Call it from a [`global_setup`](crate::global_setup).
#[track_caller]
pub fn export_env(name: &str, value: impl Display) {
    running_scope("export_env");
    host::get().export_env(name, &value.to_string());
}

/// The path of one of the package's binaries, freshly built. It is the equivalent of `env!("CARGO_BIN_EXE_name")` in an
/// integration test.
#[track_caller]
pub fn cargo_bin(name: &str) -> PathBuf {
    if let Some(path) = env::var_os(format!("CARGO_BIN_EXE_{name}")) {
        return path.into();
    }
    // Without cargo, the user has to build the binaries. Cargo puts them in a folder above this test binary.
    let nearby = || {
        let this = env::current_exe().ok()?;
        let file = format!("{name}{}", env::consts::EXE_SUFFIX);
        let output = this.ancestors().find(|folder| folder.join(".cargo-lock").exists())?;
        Some(output.join(file)).filter(|path| path.is_file())
    };
    match if env::var_os("CARGO").is_some() { package_binaries::find(name) } else { Ok(nearby()) } {
        Ok(Some(path)) => path,
        Ok(None) => panic!("no binary called {name:?} was built; check its name and its `required-features`"),
        Err(problem) => panic!("{problem}"),
    }
}
