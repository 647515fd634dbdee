//! Jobs whose tests come from a flat list: those of test binaries, and doctests.
//!
//! `nodes` turns the list into a tree. `job` cuts the tests into `batches` for the back end, and `events` puts the
//! outcomes into the order of the report.

mod batches;
mod events;
mod job;
mod nodes;

pub use job::{doctest_builders, run};
pub use nodes::Nodes;
