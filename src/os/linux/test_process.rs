//! A program that runs tests in a way of its own, as libtest's do.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Signal;

use super::interrupts::Member;
use super::session::Session;
use super::{files, orphans, pipes};
use crate::os::Program;

/// No pipe holds more, so one read of this much takes all that was written before it.
const MAX_READ_BYTES: u64 = 1 << 20;

/// A pipe that a child opens by a path without spaces, as if it were a file. No test inherits it.
pub struct LogPipe(PipeReader, PipeWriter);

impl LogPipe {
    pub fn new() -> io::Result<LogPipe> {
        let (reader, writer) = io::pipe()?;
        pipes::set_nonblocking(&reader)?;
        Ok(LogPipe(reader, writer))
    }

    pub fn path(&self) -> PathBuf {
        files::shared_path(&self.1)
    }

    /// What it holds now.
    pub fn read(&self) -> Vec<u8> {
        read(&self.0).0
    }
}

/// Dropping it kills the program and all that it started.
pub struct TestProcess {
    session: Session,
    member: Member,
    /// `None` once every writer has closed it.
    output: Option<PipeReader>,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        let (output, their_output) = io::pipe()?;
        pipes::set_nonblocking(&output)?;
        let session = Session::start(program, their_output.as_fd(), &[])?;
        Ok(TestProcess { member: Member::new(session.id()), session, output: Some(output) })
    }

    /// Waits until it prints, logs or ends, or `limit` has passed. Returns whether it has ended.
    pub fn wait(&mut self, log: Option<&LogPipe>, limit: Duration) -> bool {
        if self.member.take_stopped() {
            self.session.signal(Signal::CONT);
        }
        let exit = self.session.exit_notice();
        let watched = [self.output.as_ref().map(AsFd::as_fd), log.map(|log| log.0.as_fd()), exit];
        let [has_printed, has_logged, has_exited] = pipes::wait_readable(watched, limit);
        if !has_printed && !has_logged {
            orphans::reap_ended();
        }
        (has_exited || exit.is_none()) && self.session.has_ended()
    }

    /// What it has printed since the last call, on either stream.
    pub fn read(&mut self) -> Vec<u8> {
        let (bytes, has_ended) = self.output.as_ref().map(read).unwrap_or_default();
        self.output.take_if(|_| has_ended);
        bytes
    }

    /// Kills whatever is left, and says how the program ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}

/// Also returns whether every writer has closed the pipe.
fn read(pipe: &PipeReader) -> (Vec<u8>, bool) {
    let mut bytes = Vec::new();
    let has_ended =
        pipe.take(MAX_READ_BYTES).read_to_end(&mut bytes).is_ok_and(|length| (length as u64) < MAX_READ_BYTES);
    (bytes, has_ended)
}
