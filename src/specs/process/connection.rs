//! The transport to one worker process: commands out, records and output in.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use rspec_worker::protocol::{Command, Corrupt, Direction, Reader, Record, Setup, SharedState, Writer};

use super::capture::Capture;
use crate::os::worker::WorkerProcess;
use crate::os::{self, Program};
use crate::specs::unit::{Host, WorkerLaunch, remove_scratch};

const MIN_NAP: Duration = Duration::from_millis(2);
/// The pause after a short read. Waking the reader for each line would cost the writer several times the write itself.
const REST: Duration = Duration::from_millis(1);
const MAX_NAP: Duration = Duration::from_millis(16);

pub struct Connection {
    pub process: WorkerProcess,
    pub shared_state: Arc<SharedState>,
    pub capture: Capture,
    /// How the worker ended, once it has.
    pub status: Option<ExitStatus>,
    /// Whether the worker was killed because its journal was corrupt.
    pub is_corrupt: bool,
    commands: Writer,
    journal: Reader,
    nap: Duration,
    /// Whether to let output gather before the next read.
    is_resting: bool,
    scratch: PathBuf,
}

impl Connection {
    pub fn open(worker: &WorkerLaunch, exported: &[(OsString, OsString)], setup: Setup) -> io::Result<Connection> {
        let (process, shared_state, output) = WorkerProcess::start(program(worker, exported)?)?;
        let shared_state = Arc::new(SharedState::map(&shared_state)?);
        let mut connection = Connection {
            process,
            capture: Capture::new(output),
            status: None,
            is_corrupt: false,
            commands: Writer::new(shared_state.clone(), Direction::Commands),
            journal: Reader::new(shared_state.clone(), Direction::Journal),
            shared_state,
            nap: MIN_NAP,
            is_resting: false,
            scratch: setup.scratch.clone(),
        };
        connection.send(&Command::Setup(setup));
        Ok(connection)
    }

    /// The caller must keep the unread commands well below the capacity of the ring buffer.
    pub fn send(&mut self, command: &Command) {
        self.commands.write(command, &|| {});
        self.process.ring();
    }

    /// The next record that [`Connection::wait`] has gathered, with the number of the load or step that it belongs to.
    pub fn receive(&mut self) -> Option<(u32, Record)> {
        if self.is_corrupt {
            return None;
        }
        self.journal.read().inspect_err(|Corrupt| self.declare_corrupt()).ok()?
    }

    /// Waits briefly for records, and also for output if `reads_output` is set.
    pub fn wait(&mut self, reads_output: bool) {
        self.commands.publish();
        self.capture.publish(&self.shared_state);
        let output = if reads_output && !self.is_resting { self.capture.pipe.as_ref() } else { None };
        let ready = self.process.wait(output, if self.is_resting { REST } else { self.nap });
        self.is_resting = ready.has_printed && self.capture.read(&self.shared_state);
        if ready.has_ended {
            self.kill();
        }
        match self.journal.refill() {
            Ok(is_busy) => self.nap = if is_busy { MIN_NAP } else { (self.nap * 2).min(MAX_NAP) },
            Err(Corrupt) => self.declare_corrupt(),
        }
    }

    pub fn kill(&mut self) {
        self.status = Some(self.process.finish());
        self.capture.read_rest(&self.shared_state);
    }

    pub fn declare_corrupt(&mut self) {
        self.is_corrupt = true;
        self.kill();
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.process.finish();
        remove_scratch(&self.scratch);
    }
}

fn program(WorkerLaunch { launch, host }: &WorkerLaunch, exported: &[(OsString, OsString)]) -> io::Result<Program> {
    Ok(match host {
        Host::TestBinary(command) => launch.program(command, exported),
        _ if !launch.runner.is_empty() => launch.program(&[os::process::program_file()?.into()], exported),
        Host::Runner { name } => Program {
            path: os::process::own_path()?.into(),
            ..launch.program(&[name.clone().map_or("rspec-run".into(), Into::into)], exported)
        },
    })
}
