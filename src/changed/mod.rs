//! The stage that knows what each target's verdict depends on, and so which targets need not run again.
//!
//! `tracker` drives the stage. For `--changed`, `current` computes a target's `inputs` now, `passes` stores them as
//! they were when it passed, and `reads` picks the inputs among the files that it opened. For `--changed-since`, `git`
//! says which files differ, and `graph` which targets they can affect. Anything uncertain counts as a change.
//! `outcomes` decides what a run may record. A plain run has no tracker, and only drops the passes of what fails.

mod advice;
mod contents;
mod current;
mod git;
mod graph;
mod inputs;
mod lockfile;
mod observed;
mod outcomes;
mod passes;
mod reads;
mod recording;
mod settings;
mod survey;
mod target_inputs;
mod tracker;
mod variables;

pub use observed::Observed;
pub use outcomes::Outcomes;
pub use passes::drop_passes;
pub use settings::{Mode, PackageSettings, Settings};
pub use survey::is_editors;
pub use tracker::Tracker;
