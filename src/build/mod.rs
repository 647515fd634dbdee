//! The build stage: cargo builds the spec libraries and test binaries, and reports how it starts each test.

mod builder;
mod cargo_calls;
mod cargo_output;
mod libraries;
mod records;
mod records_v1;
mod runtime_files;
mod settings;
mod spec_sources;
mod test_binaries;
mod test_files;

pub use builder::{Build, build};
pub use settings::{Instrumentation, Settings};
