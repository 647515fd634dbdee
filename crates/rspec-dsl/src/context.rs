//! What a running test or hook can ask for.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{env, fs, panic};

use crate::runtime::host::{self, CurrentTest};
use crate::runtime::{package_binaries, panics, scope};

/// The test that this body or each-hook is running for. `None` in `before` and `after`.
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

/// Gives the running body `limit` from now on. Zero means no limit.
#[track_caller]
pub fn set_timeout(limit: Duration) {
    running_scope("set_timeout");
    host::get().set_timeout(host::millis(limit));
}

/// Runs `cleanup` when the test ends, or the suite if called from `before`. The last one deferred runs first.
///
/// Unlike an `after` hook it also runs when a body hangs or the run is interrupted, and then on another thread.
#[track_caller]
pub fn defer(cleanup: impl FnOnce() + Send + 'static) {
    scope::push_sendable(running_scope("defer"), Box::new(cleanup));
}

/// An empty, private folder for this test, or for the suite if called from `before`.
///
/// A test and its each-hooks get the same folder. It is removed when the test ends, even by a crash.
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
    // Libraries share the scratch folder but not this counter.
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

/// From a [`global_setup`](crate::global_setup): sets an environment variable for every spec.
#[track_caller]
pub fn export_env(name: &str, value: impl Display) {
    running_scope("export_env");
    host::get().export_env(name, &value.to_string());
}

/// The path of one of the package's own programs, freshly built: what `env!("CARGO_BIN_EXE_name")` is elsewhere.
#[track_caller]
pub fn cargo_bin(name: &str) -> PathBuf {
    if let Some(path) = env::var_os(format!("CARGO_BIN_EXE_{name}")) {
        return path.into();
    }
    // Whoever starts this program without cargo has to build the others, which cargo puts in a folder above it.
    let nearby = || {
        let this = env::current_exe().ok()?;
        let file = format!("{name}{}", env::consts::EXE_SUFFIX);
        let output = this.ancestors().find(|folder| folder.join(".cargo-lock").exists())?;
        Some(output.join(file)).filter(|path| path.is_file())
    };
    match if env::var_os("CARGO").is_some() { package_binaries::find(name) } else { Ok(nearby()) } {
        Ok(Some(path)) => path,
        Ok(None) => panic!("no program called {name:?} was built; check its name and its `required-features`"),
        Err(problem) => panic!("{problem}"),
    }
}
