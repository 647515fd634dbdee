//! Makes a test's changes to the working folder and the standard streams end with it.
//!
//! What a `before` hook changes lasts for its suite, and so does what the tests of a `steps` suite change.

use std::env;
use std::path::PathBuf;

use rspec_engine::NodeId;

use crate::os::Streams;

struct Snapshot {
    /// The suite whose end also ends this. `None` for the whole process.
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
    /// Takes them as they are now as how they should be, until `suite` is left.
    pub fn keep(&mut self, suite: Option<NodeId>) {
        self.forget(suite);
        self.snapshots.push(Snapshot { suite, folder: env::current_dir().ok(), streams: Streams::save() });
    }

    /// Drops what was kept for `suite`.
    pub fn forget(&mut self, suite: Option<NodeId>) {
        if self.snapshots.last().is_some_and(|innermost| innermost.suite == suite) {
            self.snapshots.pop();
        }
    }

    /// Returns false if that loses the output from now on.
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
