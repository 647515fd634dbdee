//! Runs specs in this process, with the engine and the worker of rspec-run: for `cargo test`, and for ordinary
//! programs.

mod libtest;
mod runner;
mod session;

pub use libtest::{libtest_main, run_as_test};
pub use runner::{Report, Runner};
