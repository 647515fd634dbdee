//! A program that runs tests in a way of its own, as libtest's do.

use std::env;
use std::fs::File;
use std::io::{self, Seek};
use std::os::windows::io::AsHandle;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rspec_worker::os::wait_for_any;
use tempfile::TempPath;

use super::job::Session;
use super::pipes::Inflow;
use crate::os::Program;
use crate::os::draining::drain_open;

const NAP: Duration = Duration::from_millis(4);

/// A file that a child writes to, with no spaces in its path if that can be had. libtest cannot open a named pipe.
pub struct LogFile {
    reader: File,
    pub path: PathBuf,
    _remover: TempPath,
}

impl LogFile {
    /// Whether what it holds survives a second program that creates it.
    pub const CAN_BE_REOPENED: bool = false;

    pub fn new() -> io::Result<LogFile> {
        let folders = [Some(env::temp_dir()), env::var_os("ProgramData").map(PathBuf::from)].into_iter().flatten();
        let usable = folders.filter(|folder| folder.to_str().is_some_and(|path| !path.contains(char::is_whitespace)));
        let mut files = usable.filter_map(|folder| tempfile::NamedTempFile::with_prefix_in("rspec-run-", folder).ok());
        let (reader, remover) = files.next().map_or_else(tempfile::NamedTempFile::new, Ok)?.into_parts();
        Ok(LogFile { reader, path: remover.to_path_buf(), _remover: remover })
    }

    /// What it has gained since the last call.
    pub fn read(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = io::copy(&mut &self.reader, &mut bytes);
        bytes
    }

    fn has_news(&self) -> bool {
        self.reader.metadata().ok().map(|metadata| metadata.len()) > (&self.reader).stream_position().ok()
    }
}

/// Dropping it kills the program and all that it started.
pub struct TestProcess {
    session: Session,
    /// `None` once every writer has closed it.
    output: Option<Inflow>,
}

impl TestProcess {
    pub fn start(program: &Program) -> io::Result<TestProcess> {
        let (output, their_output) = Inflow::new()?;
        Ok(TestProcess { session: Session::start(program, their_output)?, output: Some(output) })
    }

    /// Waits until it ends, or `limit` has passed.
    pub fn rest(&self, limit: Duration) {
        wait_for_any([self.session.leader.as_handle()], limit);
    }

    /// Waits until it prints, logs or ends, or `limit` has passed. Returns whether it has ended.
    pub fn wait(&mut self, log: Option<&LogFile>, limit: Duration) -> bool {
        let since = Instant::now();
        loop {
            let has_news = self.output.as_ref().is_some_and(Inflow::is_readable) || log.is_some_and(LogFile::has_news);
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

    /// Kills whatever is left, and says how the program ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.session.finish()
    }
}
