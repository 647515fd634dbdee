//! What the watcher and a run tell each other.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::inputs::Inputs;
use crate::changed::Observed;

/// Followed by a [`Narrowing`] and the user's own command line. Standard input is the pipe to the watcher.
pub const RUN_FLAG: &str = "--as-watched";

/// The options that key presses have added to the command line.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Narrowing {
    pub only_failures: bool,
    pub grep: Option<String>,
    /// Whether this one run overrides `--changed`, and so skips no target.
    pub despite_changed: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Update {
    Inputs {
        inputs: Inputs,
        /// When the build finished, if it has. `inputs` is then complete, and later writes may come from a test.
        built_at: Option<SystemTime>,
    },
    /// The files that the tests read. This is the last update of a run.
    Reads(Observed),
}
