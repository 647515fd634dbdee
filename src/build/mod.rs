//! The stage that has cargo build spec sources and its own tests as `cargo test` would, and gives each its environment.

mod artifacts;
mod cargo_tests;
mod command;
mod compile;
mod environment;
mod record;
mod settings;
mod targets;
mod test_build;
mod test_files;
mod tools;

pub use cargo_tests::{CargoTests, TestProgram, Wanted, build_cargo_tests};
pub use settings::{Instrumentation, Selectors, Settings};
pub use targets::{Build, BuiltLibrary, build};
pub use test_files::{is_for_cargo_tests, left_out};
pub use tools::Tools;
