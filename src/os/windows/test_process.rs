//! A program that runs tests in a way of its own, as libtest's do.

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

/// Dropping it kills the program and all that it started.
pub struct TestProcess {
    session: Session,
    /// `None` once every writer has closed it.
    output: Option<ReadEnd>,
    is_released: bool,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        let (output, their_output) = ReadEnd::new()?;
        Ok(TestProcess { session: Session::start(program, their_output)?, output: Some(output), is_released: false })
    }

    /// Waits until it ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        wait_for_any([self.session.leader.as_handle()], limit);
    }

    /// Waits until it prints or ends, or `limit` has passed. Returns whether it has ended.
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

    /// What it has printed since the last call, on either stream.
    pub fn read(&mut self) -> Vec<u8> {
        drain_open(&mut self.output)
    }

    /// Windows does not count what each thread writes.
    pub fn bytes_from_main_thread(&self) -> Option<u64> {
        None
    }

    /// Says how the program ended, which it has. What it has left running lives until the run ends.
    pub fn release(&mut self) -> ExitStatus {
        self.is_released = true;
        self.session.release()
    }

    /// Kills whatever is left, and says how the program ended.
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
