//! A worker process, with everything that connects it to us.

use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::process::ExitStatus;
use std::time::Duration;

use rspec_worker::os::Inherited;
use rspec_worker::protocol::VERSION;
use rustix::process::Signal;

use super::interrupts::Member;
use super::pipes::{self, ReadEnd};
use super::session::Session;
use super::{descriptors, files, orphans};
use crate::os::{Program, Readiness};

pub use super::orphans::{Reaper, running_orphans};

/// Dropping this kills the worker and everything that it started.
pub struct WorkerProcess {
    session: Session,
    member: Member,
    /// `None` once the worker has closed its end.
    doorbell: Option<UnixStream>,
    rescue_requests: PipeWriter,
}

impl WorkerProcess {
    /// Also returns the shared memory file, and the pipe for the worker's stdout and stderr.
    pub fn start(mut program: Program) -> io::Result<(WorkerProcess, File, ReadEnd)> {
        program.log();
        let shared_state = files::anonymous("rspec-run journal")?;
        let (doorbell, their_doorbell) = descriptors::socket_pair()?;
        let (output, their_output) = ReadEnd::new()?;
        let (their_requests, rescue_requests) = descriptors::pipe()?;
        let inherited = [shared_state.as_fd(), their_doorbell.as_fd(), their_requests.as_fd(), output.0.as_fd()];
        program.env.push(Inherited::variable(VERSION, inherited));
        let session = Session::start(&program, their_output.as_fd(), &inherited)?;
        doorbell.set_nonblocking(true)?;
        let member = Member::new(session.id());
        Ok((WorkerProcess { session, member, doorbell: Some(doorbell), rescue_requests }, shared_state, output))
    }

    /// Wakes the worker, so that it checks for commands now.
    pub fn ring(&self) {
        // If the socket is full or closed, the worker will check anyway.
        let _ = self.doorbell.as_ref().map(|mut doorbell| doorbell.write(&[0]));
    }

    /// Waits until the worker rings, prints to `output` or ends, or `limit` has passed.
    pub fn wait(&mut self, output: Option<&ReadEnd>, limit: Duration) -> Readiness {
        let exit = self.session.exit_notice();
        let watched = [output.map(|output| output.0.as_fd()), self.doorbell.as_ref().map(AsFd::as_fd), exit];
        let [has_printed, has_rung, has_exited] = pipes::wait_readable(watched, limit);
        let has_ended = (has_exited || exit.is_none()) && self.session.has_ended();
        if has_rung {
            self.doorbell.take_if(|doorbell| !doorbell.read(&mut [0; 256]).is_ok_and(|length| length > 0));
        } else if !has_ended {
            orphans::reap_ended();
        }
        Readiness { has_printed, has_ended }
    }

    /// Asks the worker where it is stuck. Unless `anyway` is set, that applies only if its step is overdue.
    pub fn request_rescue(&self, anyway: bool) {
        let _ = (&self.rescue_requests).write(&[u8::from(anyway)]);
        // The worker may have stopped itself with a signal.
        self.resume();
    }

    /// Whether the worker was suspended along with the runner, and is waiting for [`WorkerProcess::resume`].
    pub fn take_suspended(&self) -> bool {
        self.member.take_stopped()
    }

    pub fn resume(&self) {
        self.session.signal(Signal::CONT);
    }

    /// Kills the worker and everything that it started, and returns its exit status.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}
