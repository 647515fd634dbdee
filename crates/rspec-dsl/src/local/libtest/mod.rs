//! A spec target under `cargo test` and nextest: libtest's command line and output, on the same engine.

mod arguments;
mod as_test;
mod debugged;
mod entry_point;
mod json;
mod junit;
mod names;
mod output;
mod plain;

pub use as_test::run_as_test;
pub use entry_point::libtest_main;
