//! The back end for cargo's own tests: libtest programs, programs with another harness, and doctests.
//!
//! A set of tests goes in, each with its own limit, and results come out as they become known. `job` drives that.
//! `schedule` decides who is owed a result and who is to blame, and `console` what a harness has said; neither touches
//! a process. `attempt` runs one process, and a [`dialect::Dialect`] holds all that differs between the harnesses.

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
mod libtest;
mod nodes;
mod schedule;
mod timeline;

pub use doctests::Builders;
pub use job::run;
pub use nodes::Nodes;
