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

pub use builder::{Build, Builder, BuiltLibrary};
pub use settings::{Instrumentation, Selectors, Settings};
pub use spec_sources::{Candidate, candidates as library_candidates};
pub use test_binaries::{TestBinary, Wanted};
pub use test_files::is_for_cargo_tests;
