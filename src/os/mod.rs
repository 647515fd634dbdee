//! Every call that the runner makes into the operating system, beyond those of std, and all that it knows of a
//! platform's signals, paths and file formats. Each platform's folder has these same modules.
//!
//! What a worker does to its own process is in `rspec_worker::os`.
#![allow(unsafe_code)]

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
compile_error!("rspec-run runs on Linux only, on x86-64 or AArch64");

mod linux;
mod types;

pub use linux::{
    crash, files, interrupts, library, pipes, process, symbols, terminal, test_process, thread_tracker, worker,
};
pub use types::{LibraryFacts, NotLoadable, Program, Symbol};
