//! The worker of rspec-run: it calls into spec libraries one step at a time, and decides each step's outcome.
//!
//! The same [`Worker`] runs in a process under rspec-run's supervisor, in rspec-run's own process, and in a program
//! that links `rspec-dsl`. It knows nothing of the run rules, reporters or options. It is in every user's build, so it
//! has no third-party dependencies.
//!
//! None of this is a stable API. It serves `rspec-run` and `rspec-dsl`, and changes with them.

mod body_thread;
mod call;
mod exit_guard;
mod failure;
mod host;
mod link;
pub mod os;
mod outline;
mod process_state;
pub mod protocol;
mod state;
#[cfg(feature = "supervised")]
pub mod supervised;
mod thread_panics;
mod worker;

pub use exit_guard::ExitGuard;
pub use host::HOST;
pub use link::{Link, Settings, ThreadTracker, scratch_path};
pub use worker::{Opener, Steps, Threading, Worker};

/// If a supervisor started this test binary, runs as its worker for the specs behind `entry`, and never returns.
pub fn serve_own_specs(entry: rspec_abi::SpecEntry) {
    #[cfg(feature = "supervised")]
    supervised::serve_if_asked(&|path| if path.is_empty() { Ok(entry) } else { os::open_specs(path) }, None);
    #[cfg(not(feature = "supervised"))]
    let _ = entry;
}

/// The environment variable with the id of the single spec that a test binary must run for `--debugger`.
pub const DEBUGGED_SPEC_VARIABLE: &str = "RSPEC_RUN_DEBUGGED_SPEC";
