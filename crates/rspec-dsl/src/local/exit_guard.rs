//! Keeps `exit(0)` in a spec from passing for a successful run under `cargo test`.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::atomic::{AtomicU32, Ordering};

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

/// The process that is running specs. A child that a spec forks may exit as it likes.
static GUARDED: AtomicU32 = AtomicU32::new(0);

pub struct ExitGuard;

impl ExitGuard {
    pub fn arm() -> ExitGuard {
        extern "C" fn on_exit() {
            if GUARDED.load(Ordering::SeqCst) == std::process::id() {
                eprintln!("error: a spec called `exit`; rspec-run would fail that test and go on");
                _exit(super::libtest::FAILED.into());
            }
        }
        GUARDED.store(std::process::id(), Ordering::SeqCst);
        atexit(on_exit);
        ExitGuard
    }
}

impl Drop for ExitGuard {
    fn drop(&mut self) {
        GUARDED.store(0, Ordering::SeqCst);
    }
}
