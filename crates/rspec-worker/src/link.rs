//! What whoever hosts a worker gives it.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::time::Duration;

use crate::protocol::{PanicStatus, Record, Setup};

/// The way from any of the worker's threads to whoever hosts it.
pub trait Link: Send {
    /// Takes a record, and how many loads and steps had finished before it.
    fn record(&mut self, turn: u32, record: Record);

    /// The worker is idle. A link that a spec can damage says again how far it has got.
    fn repeat(&self) {}

    /// How long the host has held the worker up in all. That time counts against no limit.
    fn stalled(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether a body that waits should give up.
    fn is_interrupted(&self) -> bool {
        false
    }

    /// How many bytes the process and its children have printed, if that is captured.
    fn printed(&self) -> u64 {
        0
    }
}

/// A link to nobody.
impl Link for () {
    fn record(&mut self, _: u32, _: Record) {}
}

/// Knows more of threads than std tells. A worker without one reports every panic on another thread as a warning.
pub trait ThreadTracker: Sync {
    /// Says whether the threads that this thread starts from now on, and theirs, are followed.
    fn follow_children(&self, follows: bool);

    /// Gives the threads that are started from now on this label.
    fn set_label(&self, label: u64);

    /// The label of this thread, or 0 if it is not followed. Safe to call in a signal handler.
    fn label(&self) -> u64;

    /// This thread has started to panic. The result tells what has become of that so far.
    fn follow_panic(&self) -> Option<Box<dyn Fn() -> PanicStatus + Send>>;

    /// How many followed threads have not ended.
    fn running(&self) -> usize;
}

/// How a worker is to work.
#[derive(Default)]
pub struct Settings {
    /// The options of the run.
    pub setup: Setup,
    /// Whether a test's changes to the working folder and the standard streams end with it.
    pub restores_surroundings: bool,
    /// Where the platform has one.
    pub thread_tracker: Option<&'static dyn ThreadTracker>,
}

/// A new name for [`Setup::scratch`]. Whoever hosts the worker removes the folder.
pub fn scratch_path() -> PathBuf {
    let path = std::env::temp_dir().join(format!("rspec-run-{:016x}", RandomState::new().hash_one(())));
    std::path::absolute(&path).unwrap_or(path)
}
