//! Reading and writing without waiting for ever.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

fn wait<const N: usize>(files: [Option<BorrowedFd<'_>>; N], wanted: PollFlags, limit: Duration) -> [bool; N] {
    let mut polled: Vec<PollFd<'_>> = files.iter().flatten().map(|file| PollFd::new(file, wanted)).collect();
    // An interruption only makes the wait shorter.
    let _ = poll(&mut polled, Timespec::try_from(limit).ok().as_ref());
    let mut results = polled.iter().map(|file| !file.revents().is_empty());
    files.map(|file| file.is_some() && results.next() == Some(true))
}

/// Waits until one of `files` can be read or `limit` passes, and says which can.
pub(super) fn wait_readable<const N: usize>(files: [Option<BorrowedFd<'_>>; N], limit: Duration) -> [bool; N] {
    wait(files, PollFlags::IN, limit)
}

/// Waits until `pipe` can be read, or `limit` passes.
pub fn wait_for_data(pipe: impl AsFd, limit: Duration) {
    wait_readable([Some(pipe.as_fd())], limit);
}

/// Waits until `file` can be written to or `limit` passes, and says whether it can.
pub fn wait_for_room(file: impl AsFd, limit: Duration) -> bool {
    wait([Some(file.as_fd())], PollFlags::OUT, limit)[0]
}

/// Makes reads and writes of `file` return at once.
pub fn set_nonblocking(file: impl AsFd) -> io::Result<()> {
    Ok(rustix::io::ioctl_fionbio(file, true)?)
}

/// How many bytes wait in a pipe.
pub fn unread_bytes(pipe: impl AsFd) -> u64 {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}
