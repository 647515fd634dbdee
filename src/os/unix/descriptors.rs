//! Keeps a child from inheriting the pipes and sockets that another thread is making for another child.
//!
//! macOS cannot make one that is closed on `exec` from the start, so std sets that flag with a second call.

use std::io::{self, PipeReader, PipeWriter};
use std::os::unix::net::UnixStream;
use std::sync::RwLock;

use super::system::extras;

/// Shared by the threads that are starting a child, and held alone by one that is making descriptors.
static TABLE: RwLock<()> = RwLock::new(());

/// A pipe that no child of [`while_none_is_made`] inherits by accident.
pub fn pipe() -> io::Result<(PipeReader, PipeWriter)> {
    make(io::pipe)
}

/// The same for a pair of sockets.
pub fn socket_pair() -> io::Result<(UnixStream, UnixStream)> {
    make(UnixStream::pair)
}

fn make<Ends>(make_ends: fn() -> io::Result<Ends>) -> io::Result<Ends> {
    // Linux sets the flag at once, so there nobody need wait.
    let _alone = extras().is_none().then(|| TABLE.write());
    make_ends()
}

/// Calls `start`, which starts a child.
pub fn while_none_is_made<Child>(start: impl FnOnce() -> Child) -> Child {
    let _shared = TABLE.read();
    start()
}
