//! The process of a program that is not a worker, such as a test binary.

use std::io;
use std::os::windows::io::AsHandle;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rspec_worker::os::wait_for_any;

use super::job::Session;
use super::pipes::ReadEnd;
use crate::os::Program;
use crate::os::draining::{discard, drain_open};

const NAP: Duration = Duration::from_millis(4);

/// Dropping this kills the process and everything that it started.
pub struct TestProcess {
    session: Session,
    /// `None` once every writer has closed the pipe.
    output: Option<ReadEnd>,
    is_released: bool,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        program.log();
        let (output, their_output) = ReadEnd::new()?;
        Ok(TestProcess { session: Session::start(program, their_output)?, output: Some(output), is_released: false })
    }

    /// Waits until the process ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        wait_for_any([self.session.leader.as_handle()], limit);
    }

    /// Waits until the process prints or ends, or `limit` has passed. Returns whether it has ended.
    pub fn wait(&mut self, limit: Duration) -> bool {
        let since = Instant::now();
        loop {
            let has_news = self.output.as_ref().is_some_and(ReadEnd::is_readable);
            let nap = if has_news { Duration::ZERO } else { NAP };
            let has_ended = wait_for_any([self.session.leader.as_handle()], nap).is_some();
            if has_ended || has_news || since.elapsed() >= limit {
                return has_ended;
            }
        }
    }

    /// The process's stdout and stderr since the last call.
    pub fn read(&mut self) -> Vec<u8> {
        drain_open(&mut self.output)
    }

    /// Windows does not count what each thread writes.
    pub fn bytes_from_main_thread(&self) -> Option<u64> {
        None
    }

    /// Returns the exit status of the process, which must have ended. Its descendants live until the run ends.
    pub fn release(&mut self) -> ExitStatus {
        self.is_released = true;
        self.session.release()
    }

    /// Like [`TestProcess::finish`]. Windows has no signal to send first.
    pub fn stop(&mut self, _grace_period: Duration) -> ExitStatus {
        self.finish()
    }

    /// Kills the process and everything that it started, and returns its exit status.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}

impl Drop for TestProcess {
    fn drop(&mut self) {
        if let (true, Some(output)) = (self.is_released, self.output.take()) {
            discard(output, ReadEnd::wait);
        }
    }
}
