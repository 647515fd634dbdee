//! Every call that the runner makes into the operating system, beyond those of std, and all that it knows of a
//! platform's signals, paths and file formats. `unix` and `windows` have the same public modules.
//!
//! What a worker does to its own process is in `rspec_worker::os`.
#![allow(unsafe_code)]

#[cfg(not(any(
    windows,
    all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64"))
)))]
compile_error!("rspec-run runs on Linux, macOS and Windows, on x86-64 or AArch64");

pub mod crash;
mod draining;
pub mod formats;
pub mod symbols;
mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as platform;
#[cfg(windows)]
use windows as platform;

pub use draining::MAX_PIPE_BYTES;
pub use platform::{files, interrupts, library, pipes, process, shell, terminal, test_process, worker};
pub use types::{
    Format, LibraryFacts, NotLoadable, Notice, OpenEvent, OpenEvents, Program, Readiness, SourcePlace, Stamp, Symbol,
};
