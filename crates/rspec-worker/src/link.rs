//! The interfaces and settings that a worker's host provides.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::time::Duration;

use crate::protocol::{PanicStatus, Record, Setup};

/// The connection from any of the worker's threads to its host.
pub trait Link: Send {
    /// Sends a record. `turn` is the number of loads and steps that finished before it.
    fn record(&mut self, turn: u32, record: Record);

    /// Called while the worker is idle. A link that a spec can overwrite publishes its write position again.
    fn repeat(&self) {}

    /// The total time for which the host has stalled the worker. It does not count towards any timeout.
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

/// A link that discards every record.
impl Link for () {
    fn record(&mut self, _: u32, _: Record) {}
}

/// Tracks who spawned each thread and whether it was joined, which std does not expose. Without a tracker, a worker
/// reports every panic on another thread as a warning.
pub trait ThreadTracker: Sync {
    /// Sets whether to track the threads that this thread spawns from now on, and their descendants.
    fn follow_children(&self, follows: bool);

    /// Gives the threads that are started from now on this label.
    fn set_label(&self, label: u64);

    /// The label of this thread, or 0 if it is not tracked. Safe to call in a signal handler.
    fn label(&self) -> u64;

    /// Called when this thread starts to panic. The returned closure gives the panic's current status.
    fn follow_panic(&self) -> Option<Box<dyn Fn() -> PanicStatus + Send>>;

    /// How many tracked threads are still running.
    fn running(&self) -> usize;
}

/// A worker's settings.
#[derive(Default)]
pub struct Settings {
    /// The options of the run.
    pub setup: Setup,
    /// Whether the working directory and the standard streams are restored after each test.
    pub restores_surroundings: bool,
    /// `None` if the platform has no tracker.
    pub thread_tracker: Option<&'static dyn ThreadTracker>,
}

/// A new, random path for [`Setup::scratch`]. The worker's host removes the folder.
pub fn scratch_path() -> PathBuf {
    let path = std::env::temp_dir().join(format!("rspec-run-{:016x}", RandomState::new().hash_one(())));
    std::path::absolute(&path).unwrap_or(path)
}
