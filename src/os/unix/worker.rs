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

/// Dropping it kills the worker and all that it started.
pub struct WorkerProcess {
    session: Session,
    member: Member,
    /// `None` once the worker has closed its end.
    doorbell: Option<UnixStream>,
    rescue_requests: PipeWriter,
}

impl WorkerProcess {
    /// Also returns the memory that it shares, and the pipe that it prints to.
    pub fn start(mut program: Program) -> io::Result<(WorkerProcess, File, ReadEnd)> {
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

    /// Has it look for commands now.
    pub fn ring(&self) {
        // If the socket is full or closed, it will look anyway.
        let _ = self.doorbell.as_ref().map(|mut doorbell| doorbell.write(&[0]));
    }

    /// Waits until it rings, prints to `output` or ends, or `limit` has passed.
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

    /// Asks where it is stuck, if its step is overdue or `anyway`.
    pub fn request_rescue(&self, anyway: bool) {
        let _ = (&self.rescue_requests).write(&[u8::from(anyway)]);
        // It may have stopped itself.
        self.resume();
    }

    /// Whether it was suspended along with the runner, and waits for [`WorkerProcess::resume`].
    pub fn take_suspended(&self) -> bool {
        self.member.take_stopped()
    }

    pub fn resume(&self) {
        self.session.signal(Signal::CONT);
    }

    /// Kills whatever is left, and says how the worker ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}
