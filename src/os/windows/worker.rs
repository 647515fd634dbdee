//! A worker process, with everything that connects it to us.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::windows::io::AsHandle;
use std::process::ExitStatus;
use std::time::Duration;

use rspec_worker::os::{Event, Inherited, wait_for_any};
use rspec_worker::protocol::VERSION;

use super::files;
use super::job::Session;
use super::pipes::ReadEnd;
use crate::os::{Program, Readiness};

/// Dropping this kills the worker and everything that it started.
pub struct WorkerProcess {
    session: Session,
    own_bell: Event,
    their_bell: Event,
    rescue_requests: PipeWriter,
    /// Kept open, because the worker duplicates these handles some time after it starts.
    _lent: (File, PipeReader, PipeReader),
}

impl WorkerProcess {
    /// Also returns the shared memory file, and the pipe for the worker's stdout and stderr.
    pub fn start(mut program: Program) -> io::Result<(WorkerProcess, File, ReadEnd)> {
        program.log();
        let shared_state = files::anonymous("journal")?;
        let own_bell = Event::new()?;
        let their_bell = Event::new()?;
        let (output, their_output) = ReadEnd::new()?;
        let (their_requests, rescue_requests) = io::pipe()?;
        let lent = (shared_state.try_clone()?, their_requests, output.0.try_clone()?);
        let handles = [
            lent.0.as_handle(),
            their_bell.0.as_handle(),
            own_bell.0.as_handle(),
            lent.1.as_handle(),
            lent.2.as_handle(),
        ];
        program.env.push(Inherited::variable(VERSION, handles));
        let session = Session::start(&program, their_output)?;
        Ok((WorkerProcess { session, own_bell, their_bell, rescue_requests, _lent: lent }, shared_state, output))
    }

    /// Wakes the worker, so that it checks for commands now.
    pub fn ring(&self) {
        self.their_bell.set();
    }

    /// Waits until the worker rings or ends, or `limit` has passed. Returns at once if `output` is already readable.
    pub fn wait(&mut self, output: Option<&ReadEnd>, limit: Duration) -> Readiness {
        let has_printed = || output.is_some_and(ReadEnd::is_readable);
        let limit = if has_printed() { Duration::ZERO } else { limit };
        let has_ended = wait_for_any([self.session.leader.as_handle(), self.own_bell.0.as_handle()], limit) == Some(0);
        Readiness { has_printed: has_printed(), has_ended }
    }

    /// Asks the worker where it is stuck. Unless `anyway` is set, that applies only if its step is overdue.
    pub fn request_rescue(&self, anyway: bool) {
        let _ = (&self.rescue_requests).write(&[u8::from(anyway)]);
    }

    /// A console cannot suspend a program.
    pub fn take_suspended(&self) -> bool {
        false
    }

    /// See [`WorkerProcess::take_suspended`].
    pub fn resume(&self) {}

    /// Kills the worker and everything that it started, and returns its exit status.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}

/// Always empty: the names of leftover processes are not looked up on Windows.
pub fn running_orphans() -> Vec<String> {
    Vec::new()
}

/// Dropping it kills what test binaries have left running. No process can leave its job, so there are no orphans.
pub struct Reaper(());

impl Reaper {
    pub fn start(_: bool) -> Reaper {
        Reaper(())
    }

    pub fn leftovers(&self) -> Vec<String> {
        running_orphans()
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        super::job::kill_released();
    }
}
