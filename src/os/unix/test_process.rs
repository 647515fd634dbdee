//! A program that runs tests in a way of its own, as libtest's do.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Signal;
use tempfile::TempDir;

use super::interrupts::Member;
use super::orphans;
use super::pipes::{self, Inflow};
use super::session::Session;
use super::system::extras;
use crate::os::Program;
use crate::os::draining::{drain, drain_open};

/// With nothing to wait on but the clock, the end of a process that has closed its output is looked for this often.
const LAST_NAP: Duration = Duration::from_millis(1);

/// A pipe that a child opens by a path without spaces, as if it were a file. No test inherits it.
pub struct LogFile {
    reader: Inflow,
    pub path: PathBuf,
    /// Without a writer it would always be readable.
    _writer: OwnedFd,
    _folder: Option<TempDir>,
}

impl LogFile {
    /// Whether what it holds survives a second program that creates it.
    pub const CAN_BE_REOPENED: bool = true;

    pub fn new() -> io::Result<LogFile> {
        if let Some(extras) = extras() {
            let (reader, writer) = Inflow::new()?;
            return Ok(LogFile {
                reader,
                path: extras.shared_path(writer.as_fd()),
                _writer: writer.into(),
                _folder: None,
            });
        }
        // libtest takes only UTF-8 arguments, and rustdoc splits them at spaces.
        let is_usable = |path: &PathBuf| path.to_str().is_some_and(|path| !path.contains(char::is_whitespace));
        let usual = Some(std::env::temp_dir()).filter(is_usable);
        let folder = TempDir::with_prefix_in("rspec-run-", usual.as_deref().unwrap_or(Path::new("/tmp")))?;
        let path = folder.path().join("log");
        // SAFETY: the path ends in a NUL.
        if unsafe { libc::mkfifo(CString::new(path.as_os_str().as_bytes())?.as_ptr(), 0o600) } != 0 {
            return Err(io::Error::last_os_error());
        }
        let reader = OwnedFd::from(File::options().read(true).custom_flags(libc::O_NONBLOCK).open(&path)?);
        let writer = File::options().write(true).open(&path)?;
        Ok(LogFile { reader: Inflow(reader.into()), path, _writer: writer.into(), _folder: Some(folder) })
    }

    /// What it holds now.
    pub fn read(&self) -> Vec<u8> {
        drain(&self.reader).0
    }
}

/// Dropping it kills the program and all that it started.
pub struct TestProcess {
    session: Session,
    member: Member,
    /// `None` once every writer has closed it.
    output: Option<Inflow>,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        let (output, their_output) = Inflow::new()?;
        let session = Session::start(program, their_output.as_fd(), &[])?;
        Ok(TestProcess { member: Member::new(session.id()), session, output: Some(output) })
    }

    /// Waits until it ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        pipes::wait_readable([self.session.exit_notice()], limit);
    }

    /// Waits until it prints, logs or ends, or `limit` has passed. Returns whether it has ended.
    pub fn wait(&mut self, log: Option<&LogFile>, limit: Duration) -> bool {
        if self.member.take_stopped() {
            self.session.signal(Signal::CONT);
        }
        let exit = self.session.exit_notice();
        let limit = if exit.is_none() && self.output.is_none() { limit.min(LAST_NAP) } else { limit };
        let watched = [self.output.as_ref().map(|output| output.0.as_fd()), log.map(|log| log.reader.0.as_fd()), exit];
        let [has_printed, has_logged, has_exited] = pipes::wait_readable(watched, limit);
        if !has_printed && !has_logged {
            orphans::reap_ended();
        }
        (has_exited || exit.is_none()) && self.session.has_ended()
    }

    /// What it has printed since the last call, on either stream.
    pub fn read(&mut self) -> Vec<u8> {
        // On macOS, inferring the type runs into an endless chain of CoreFoundation wrappers.
        drain_open::<Inflow>(&mut self.output)
    }

    /// Kills whatever is left, and says how the program ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}
