//! Restores the working directory and the standard streams after each test.
//!
//! Changes made by a `before` hook, or by the tests of a `steps` suite, last until the suite ends.

use std::env;
use std::path::PathBuf;

use rspec_engine::NodeId;

use crate::os::Streams;

struct Snapshot {
    /// The snapshot applies until this suite ends. `None` for the whole process.
    suite: Option<NodeId>,
    folder: Option<PathBuf>,
    streams: Streams,
}

#[derive(Default)]
pub struct ProcessState {
    /// Outermost first.
    snapshots: Vec<Snapshot>,
}

impl ProcessState {
    /// Saves the working directory and the streams as the state to restore, until `suite` is left.
    pub fn keep(&mut self, suite: Option<NodeId>) {
        self.forget(suite);
        self.snapshots.push(Snapshot { suite, folder: env::current_dir().ok(), streams: Streams::save() });
    }

    /// Drops the snapshot of `suite`.
    pub fn forget(&mut self, suite: Option<NodeId>) {
        if self.snapshots.last().is_some_and(|innermost| innermost.suite == suite) {
            self.snapshots.pop();
        }
    }

    /// Returns false if an output stream could not be restored, so that later output is lost.
    pub fn restore(&mut self) -> bool {
        // A folder that a hook chose may be gone by now.
        for folder in self.snapshots.iter().rev().filter_map(|snapshot| snapshot.folder.as_ref()) {
            if env::set_current_dir(folder).is_ok() {
                break;
            }
        }
        self.snapshots.last_mut().is_none_or(|innermost| innermost.streams.restore())
    }
}
