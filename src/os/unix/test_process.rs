//! A program that runs tests in a way of its own, as libtest's do.

use std::io;
use std::os::fd::AsFd;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Signal;

use super::extras::WriteCounter;
use super::interrupts::Member;
use super::orphans;
use super::pipes::{self, ReadEnd};
use super::session::Session;
use super::system::extras;
use crate::os::Program;
use crate::os::draining::{discard, drain_open};

/// With nothing to wait on but the clock, the end of a process that has closed its output is looked for this often.
const LAST_NAP: Duration = Duration::from_millis(1);

/// Dropping it kills the program and all that it started.
pub struct TestProcess {
    session: Session,
    member: Member,
    /// `None` once every writer has closed it.
    output: Option<ReadEnd>,
    write_counter: Option<WriteCounter>,
    is_released: bool,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        let (output, their_output) = ReadEnd::new()?;
        let session = Session::start_as_member(program, their_output.as_fd())?;
        let write_counter = extras().and_then(|extras| extras.main_thread_writes(session.id()));
        Ok(TestProcess {
            write_counter,
            member: Member::new(session.group()),
            session,
            output: Some(output),
            is_released: false,
        })
    }

    /// Waits until it ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        pipes::wait_readable([self.session.exit_notice()], limit);
    }

    /// Waits until it prints or ends, or `limit` has passed. Returns whether it has ended.
    pub fn wait(&mut self, limit: Duration) -> bool {
        if self.member.take_stopped() {
            self.session.signal(Signal::CONT);
        }
        let exit = self.session.exit_notice();
        let limit = if exit.is_none() && self.output.is_none() { limit.min(LAST_NAP) } else { limit };
        let watched = [self.output.as_ref().map(|output| output.0.as_fd()), exit];
        let [has_printed, has_exited] = pipes::wait_readable(watched, limit);
        if !has_printed {
            orphans::reap_ended();
        }
        (has_exited || exit.is_none()) && self.session.has_ended()
    }

    /// What it has printed since the last call, on either stream.
    pub fn read(&mut self) -> Vec<u8> {
        // On macOS, inferring the type runs into an endless chain of CoreFoundation wrappers.
        drain_open::<ReadEnd>(&mut self.output)
    }

    /// How many bytes its main thread has written anywhere so far, if the system tells.
    pub fn bytes_from_main_thread(&self) -> Option<u64> {
        self.write_counter.as_ref()?()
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
            discard::<ReadEnd>(output, ReadEnd::wait);
        }
    }
}
