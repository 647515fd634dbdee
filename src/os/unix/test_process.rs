//! The process of a program that is not a worker, such as a test binary.

use std::io;
use std::os::fd::AsFd;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::extras::WriteCounter;
use super::interrupts::{CTRL_C, Member, interrupt};
use super::orphans;
use super::pipes::{self, ReadEnd};
use super::session::Session;
use super::system::extras;
use crate::os::Program;
use crate::os::draining::{discard, drain_open};

/// How often to poll for the exit of a process that has closed its output, if there is no descriptor to wait on.
const LAST_NAP: Duration = Duration::from_millis(1);

/// Dropping this kills the process and everything that it started.
pub struct TestProcess {
    session: Session,
    member: Member,
    /// `None` once every writer has closed the pipe.
    output: Option<ReadEnd>,
    write_counter: Option<WriteCounter>,
    is_released: bool,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        program.log();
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

    /// Waits until the process ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        pipes::wait_readable([self.session.exit_notice()], limit);
    }

    /// Waits until the process prints or ends, or `limit` has passed. Returns whether it has ended.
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

    /// The process's stdout and stderr since the last call.
    pub fn read(&mut self) -> Vec<u8> {
        // On macOS, inferring the type recurses without end through CoreFoundation's wrapper types.
        drain_open::<ReadEnd>(&mut self.output)
    }

    /// How many bytes the process's main thread has written to any file so far, if the system counts that.
    pub fn bytes_from_main_thread(&self) -> Option<u64> {
        self.write_counter.as_ref()?()
    }

    /// Returns the exit status of the process, which must have ended. Its descendants live until the run ends.
    pub fn release(&mut self) -> ExitStatus {
        self.is_released = true;
        self.session.release()
    }

    /// Like [`TestProcess::finish`], after a signal and at most `grace_period` to react to it. Output is dropped.
    pub fn stop(&mut self, grace_period: Duration) -> ExitStatus {
        let since = Instant::now();
        self.session.signal(if interrupt() == Some(CTRL_C) { Signal::INT } else { Signal::TERM });
        self.session.signal(Signal::CONT);
        while since.elapsed() < grace_period {
            match self.wait(LAST_NAP) {
                true if !self.has_running_children() => break,
                true => std::thread::sleep(LAST_NAP),
                false => {}
            }
            self.read();
        }
        self.finish()
    }

    /// Where orphans cannot be adopted, only a child that holds the output pipe is seen.
    fn has_running_children(&self) -> bool {
        match extras() {
            Some(_) => !orphans::running_in(Some(self.session.group())).is_empty(),
            None => self.output.is_some(),
        }
    }

    /// Kills the process and everything that it started, and returns its exit status.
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
