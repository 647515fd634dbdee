//! The stage that knows what each target's verdict depends on, and so which targets need not run again.
//!
//! Whatever it is unsure of counts as a change.

mod files;
mod git;
mod graph;
mod mentions;
mod outcomes;
mod settings;
mod state;
mod tracker;

pub use outcomes::Outcomes;
pub use settings::{Mode, Settings};
pub use tracker::{Target, Tracker};
