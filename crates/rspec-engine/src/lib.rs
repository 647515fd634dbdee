//! The model of an rspec-run run, free of files, clocks and processes.
//!
//! Data goes one way: a [`Tree`] of what libraries declared, a [`select`]ion of its tests, a [`Plan`], a [`Machine`]
//! that turns outcomes into next steps, and a [`Narrator`] that turns them into [`Event`]s.
//!
//! Only the [`event`] module is a stable API. The rest serves `rspec-run` and `rspec-dsl`, and changes with them.
#![forbid(unsafe_code)]

pub mod event;
#[cfg(feature = "runner")]
mod forecast;
pub mod limits;
mod machine;
mod narrator;
mod plan;
pub mod select;
#[cfg(feature = "runner")]
pub mod split;
mod table;
mod tree;

pub use event::Event;
#[cfg(feature = "runner")]
pub use forecast::Forecast;
pub use machine::{Action, Cause, Machine, Note, Outcome, Step, StepEnd, TestProgress, Verdict};
pub use narrator::{Narrator, StepReport};
pub use plan::{Defaults, Plan, Policy};
pub use table::IdTable;
pub use tree::{Declaration, Kind, Library, LibraryBuilder, Marks, Node, NodeId, Role, Tree};
