//! Pipe reads and writes that never block indefinitely.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::descriptors;

fn wait<const N: usize>(files: [Option<BorrowedFd<'_>>; N], wanted: PollFlags, limit: Duration) -> [bool; N] {
    let mut polled: Vec<PollFd<'_>> = files.iter().flatten().map(|file| PollFd::new(file, wanted)).collect();
    // `EINTR` only makes the wait shorter.
    let _ = poll(&mut polled, Timespec::try_from(limit).ok().as_ref());
    let mut results = polled.iter().map(|file| !file.revents().is_empty());
    files.map(|file| file.is_some() && results.next() == Some(true))
}

/// Waits until one of `files` can be read or `limit` passes, and says which can.
pub(super) fn wait_readable<const N: usize>(files: [Option<BorrowedFd<'_>>; N], limit: Duration) -> [bool; N] {
    wait(files, PollFlags::IN, limit)
}

/// The non-blocking read end of a pipe. While the pipe is empty, a read fails with `WouldBlock`.
pub struct ReadEnd(pub(super) PipeReader);

impl ReadEnd {
    /// Creates a pipe, and returns both ends.
    pub fn new() -> io::Result<(ReadEnd, PipeWriter)> {
        let (reader, writer) = descriptors::pipe()?;
        rustix::io::ioctl_fionbio(&reader, true)?;
        Ok((ReadEnd(reader), writer))
    }

    /// Waits until it can be read, or `limit` passes.
    pub fn wait(&self, limit: Duration) {
        wait_readable([Some(self.0.as_fd())], limit);
    }
}

impl Read for &ReadEnd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&self.0).read(buffer)
    }
}

/// The end of a pipe that we write to.
pub struct WriteEnd(PipeWriter);

impl WriteEnd {
    /// Creates a pipe, and returns both ends.
    pub fn new() -> io::Result<(WriteEnd, PipeReader)> {
        let (reader, writer) = descriptors::pipe()?;
        rustix::io::ioctl_fionbio(&writer, true)?;
        Ok((WriteEnd(writer), reader))
    }

    /// Waits up to `limit` for room in the pipe, and returns how many of `bytes` were written.
    pub fn write(&mut self, bytes: &[u8], limit: Duration) -> usize {
        let written = self.0.write(bytes).or_else(|_| {
            wait([Some(self.0.as_fd())], PollFlags::OUT, limit);
            self.0.write(bytes)
        });
        written.unwrap_or(0)
    }
}

/// Whether a write to `file` would have to wait for its reader.
pub fn is_full(file: &File) -> bool {
    !wait([Some(file.as_fd())], PollFlags::OUT, Duration::ZERO)[0]
}

/// How many bytes wait in a pipe.
pub fn unread_bytes(pipe: &PipeReader) -> u64 {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}
