//! Keeps a child from inheriting the pipes and sockets that another thread is making for another child.
//!
//! macOS cannot create them close-on-exec atomically, so std sets that flag with a second call.

use std::io::{self, PipeReader, PipeWriter};
use std::os::unix::net::UnixStream;
use std::sync::RwLock;

use super::system::extras;

/// Locked for reading while a thread starts a child, and for writing while a thread creates descriptors.
static TABLE: RwLock<()> = RwLock::new(());

/// A pipe that no child started through [`while_none_is_made`] inherits by accident.
pub fn pipe() -> io::Result<(PipeReader, PipeWriter)> {
    make(io::pipe)
}

/// Like [`pipe`], for a pair of sockets.
pub fn socket_pair() -> io::Result<(UnixStream, UnixStream)> {
    make(UnixStream::pair)
}

fn make<Ends>(make_ends: fn() -> io::Result<Ends>) -> io::Result<Ends> {
    // Linux sets close-on-exec atomically, so it needs no lock.
    let _alone = extras().is_none().then(|| TABLE.write());
    make_ends()
}

/// Calls `start`, which spawns a child, while no other thread is creating a pipe or a socket pair.
pub fn while_none_is_made<Child>(start: impl FnOnce() -> Child) -> Child {
    let _shared = TABLE.read();
    start()
}
