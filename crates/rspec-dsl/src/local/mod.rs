//! Runs specs in this process, through the same engine as rspec-run: for `cargo test`, and for ordinary programs.

mod exit_guard;
mod host;
mod libtest;
mod libtest_args;
mod runner;
mod session;

pub use libtest::libtest_main;
pub use runner::{Report, Runner};
