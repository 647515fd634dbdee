//! The stage that knows what each target's verdict depends on, and so which targets need not run again.
//!
//! `tracker` drives it. For `--changed`, `current` says what a target's `inputs` are now, `passes` stores what they
//! were when it passed, and `reads` picks out those that were observed. For `--changed-since`, `git` says which files
//! differ, and `graph` which targets those can affect. Whatever it is unsure of counts as a change.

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
mod target;
mod tracker;
mod variables;

pub use observed::Observed;
pub use outcomes::Outcomes;
pub use settings::{Mode, Settings};
pub use survey::is_editors;
pub use target::Target;
pub use tracker::Tracker;
