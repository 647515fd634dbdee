//! Pipe reads and writes that never block indefinitely. An anonymous pipe cannot be waited on, so it is polled.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use windows_sys::Win32::System::Pipes::CreatePipe;

use super::calls::{check, own};
use crate::os::draining::MAX_PIPE_BYTES;

const NAP: Duration = Duration::from_millis(1);
/// Writes are this small so that a slow reader is still seen to make progress.
const MAX_WRITE_BYTES: usize = 16 * 1024;

/// The non-blocking read end of a pipe. While the pipe is empty, a read fails with `WouldBlock`.
pub struct ReadEnd(pub(super) PipeReader);

impl ReadEnd {
    /// Creates a pipe, and returns both ends.
    pub fn new() -> io::Result<(ReadEnd, PipeWriter)> {
        let mut reader = ptr::null_mut();
        let mut writer = ptr::null_mut();
        // SAFETY: the handles are new. The buffer is large because the writer may fill it between two polls.
        unsafe {
            check(CreatePipe(&mut reader, &mut writer, ptr::null(), MAX_PIPE_BYTES as u32 / 2))?;
            Ok((ReadEnd(own(reader)?.into()), own(writer)?.into()))
        }
    }

    /// Whether a read would return bytes or end-of-file.
    pub(super) fn is_readable(&self) -> bool {
        !matches!(rspec_worker::os::unread_bytes(&self.0), Ok(0))
    }

    /// Waits until it can be read, or `limit` passes.
    pub fn wait(&self, limit: Duration) {
        let since = Instant::now();
        while !self.is_readable() && since.elapsed() < limit {
            thread::sleep(NAP);
        }
    }
}

impl Read for &ReadEnd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match rspec_worker::os::unread_bytes(&self.0) {
            Ok(0) => Err(io::ErrorKind::WouldBlock.into()),
            Ok(_) => (&self.0).read(buffer),
            Err(_) => Ok(0),
        }
    }
}

/// The write end of a pipe. A background thread does the blocking writes.
pub struct WriteEnd {
    pieces: Sender<Vec<u8>>,
    written: Receiver<()>,
    is_busy: bool,
}

impl WriteEnd {
    /// Creates a pipe, and returns both ends.
    pub fn new() -> io::Result<(WriteEnd, PipeReader)> {
        let (reader, mut writer) = io::pipe()?;
        let (pieces, waiting) = mpsc::channel();
        let (done, written) = mpsc::channel();
        let write = move |piece: Vec<u8>| writer.write_all(&piece).ok().and_then(|()| done.send(()).ok());
        thread::Builder::new().spawn(move || waiting.into_iter().try_for_each(write))?;
        Ok((WriteEnd { pieces, written, is_busy: false }, reader))
    }

    /// Waits up to `limit`, and returns how many of `bytes` were written. After a 0, call it again with the same bytes.
    pub fn write(&mut self, bytes: &[u8], limit: Duration) -> usize {
        let piece = &bytes[..bytes.len().min(MAX_WRITE_BYTES)];
        if !self.is_busy {
            let _ = self.pieces.send(piece.to_vec());
        }
        self.is_busy = self.written.recv_timeout(limit).is_err();
        if self.is_busy { 0 } else { piece.len() }
    }
}

/// Always `false`: on Windows, the query would itself block behind the pending write.
pub fn is_full(_: &File) -> bool {
    false
}

/// How many bytes wait in a pipe.
pub fn unread_bytes(pipe: &PipeReader) -> u64 {
    rspec_worker::os::unread_bytes(pipe).unwrap_or(0)
}
