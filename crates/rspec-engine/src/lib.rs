//! The model of an rspec-run run, free of files, clocks and processes.
//!
//! Data goes one way: a [`Tree`] of the libraries' declarations, a [`select`]ion of its tests, a [`Plan`], a
//! [`Machine`] that turns outcomes into next steps, and an [`EventBuilder`] that turns those into [`Event`]s.
//!
//! Only the [`event`] module is a stable API. The rest serves `rspec-run` and `rspec-dsl`, and changes with them.
#![forbid(unsafe_code)]

pub mod event;
mod event_builder;
#[cfg(feature = "runner")]
mod forecast;
pub mod limits;
mod machine;
mod plan;
pub mod select;
#[cfg(feature = "runner")]
pub mod split;
mod table;
mod tree;

pub use event::Event;
pub use event_builder::{EventBuilder, StepReport};
#[cfg(feature = "runner")]
pub use forecast::Forecast;
pub use machine::{Action, Cause, Machine, Note, Outcome, Step, StepEnd, TestProgress, Verdict};
pub use plan::{Defaults, Plan, Policy};
pub use table::IdTable;
pub use tree::{Declaration, Kind, Library, LibraryBuilder, Marks, Node, NodeId, Role, Tree};
