//! The back end that runs cargo's own tests: those of libtest programs, doctests, and `harness = false` programs.
//!
//! A test can print anything, so verdicts are not read from standard output. They come through libtest's `--logfile`,
//! and are checked against the list and the exit status.

mod backend;
mod batch;
mod details;
mod ledger;
mod log;
mod nodes;
mod schedule;
mod transcript;

pub use backend::HarnessBackend;
