//! Starts a worker, with everything that connects it to us.

use std::ffi::OsString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::Options;
use crate::library::Launch;
use crate::os::process::{self, Group};
use crate::os::{self, files, signals};
use crate::protocol::{self, Board, Setup};

const MAIN_STACK_BYTES: usize = 8 << 20;

pub struct Process {
    pub group: Group,
    pub member: signals::Member,
    pub rescue: (PipeReader, PipeWriter),
    lifeline: (PipeReader, PipeWriter),
}

pub struct Connection {
    /// `None` if the worker is a thread of this process.
    pub process: Option<Process>,
    pub socket: UnixStream,
    pub board: Arc<Board>,
    _board_file: File,
    scratch: String,
}

/// Also returns the pipe that the worker prints to.
pub fn spawn(
    launch: &Launch,
    exported: &[(OsString, OsString)],
    options: &Options,
) -> io::Result<(Connection, Option<PipeReader>)> {
    let (socket, their_socket) = UnixStream::pair()?;
    // Only a worker that is stopped or broken fails to read, and the watchdog deals with that.
    socket.set_write_timeout(Some(Duration::from_secs(5)))?;
    // First, so that it starts up while we prepare the rest.
    let started = if options.in_process {
        start_thread(launch, their_socket).map(|()| None)
    } else {
        start_process(launch, exported, their_socket).map(Some)
    };
    let (process, output) = started?.unzip();

    let board_file = files::anonymous("rspec-run journal")?;
    let board = Arc::new(Board::map(&board_file)?);
    let scratch = crate::paths::absolute(std::env::temp_dir())
        .join(format!("rspec-run-{:016x}", RandomState::new().hash_one(())));
    let setup = Setup {
        board: files::shared_path(&board_file),
        pipes: process.as_ref().map(|process| protocol::Pipes {
            lifeline: files::shared_path(&process.lifeline.0),
            rescue: files::shared_path(&process.rescue.0),
        }),
        scratch: scratch.to_string_lossy().into_owned(),
        backtraces: options.backtraces,
        timeouts: options.timeouts,
    };
    // A worker that has died already is noticed at the first wait.
    let _ = protocol::send(&setup, &socket);
    Ok((Connection { process, socket, board, _board_file: board_file, scratch: setup.scratch }, output))
}

impl Drop for Connection {
    fn drop(&mut self) {
        drop(self.process.take());
        if let Err(error) = files::remove_folder(Path::new(&self.scratch))
            && Path::new(&self.scratch).exists()
        {
            crate::error::warn(format_args!("cannot remove the temporary folder {}: {error}", self.scratch));
        }
    }
}

fn start_process(
    launch: &Launch,
    exported: &[(OsString, OsString)],
    socket: UnixStream,
) -> io::Result<(Process, PipeReader)> {
    let (reader, writer) = io::pipe()?;
    process::set_nonblocking(&reader)?;
    let mut command = process::this_program();
    command.arg(protocol::WORKER_FLAG).stdin(OwnedFd::from(socket)).stdout(writer.try_clone()?).stderr(writer);
    command.envs(launch.env.iter().chain(exported).map(|(name, value)| (name, value)));
    if let Some(folder) = &launch.folder {
        command.current_dir(folder);
    }
    let group = Group::spawn(&mut command)?;
    Ok((
        Process { member: signals::Member::new(group.id()), group, rescue: io::pipe()?, lifeline: io::pipe()? },
        reader,
    ))
}

fn start_thread(launch: &Launch, socket: UnixStream) -> io::Result<()> {
    launch.env.iter().for_each(|(name, value)| os::worker::set_env(name, value));
    launch.folder.iter().try_for_each(std::env::set_current_dir)?;
    let thread = std::thread::Builder::new().name("specs".into()).stack_size(MAIN_STACK_BYTES);
    thread.spawn(move || crate::worker::serve(socket, None)).map(drop)
}
