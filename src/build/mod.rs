//! The stage that has cargo build spec sources as `cargo test` would, and gives each library a test's environment.

mod artifacts;
mod compile;
mod environment;
mod record;
mod settings;
mod targets;

pub use settings::{Instrumentation, Settings};
pub use targets::{Build, BuiltLibrary, build};
