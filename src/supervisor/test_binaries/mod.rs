//! The back end for cargo's own tests: libtest binaries, binaries with another harness, and doctests.
//!
//! A set of tests goes in, each with its own timeout, and results come out as they become known. `job` drives that.
//! `schedule` decides which tests still need a result and which caused a crash, and `console` parses a harness's
//! output; neither touches a process. `attempt` runs one process, and a [`dialect::Dialect`] holds the differences
//! between the harnesses.

mod attempt;
mod batches;
mod closing;
mod console;
mod contract;
mod details;
mod dialect;
mod doctests;
mod events;
mod job;
mod judge;
mod libtest;
mod nodes;
mod schedule;
mod timeline;
mod trust;

pub use doctests::Builders;
pub use job::run;
pub use nodes::Nodes;
