//! Runs rustdoc or the compiler to completion, unless the run is stopped first.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

use crate::os::test_process::TestProcess;
use crate::os::{Program, interrupts};
use crate::support::time_limit::{self, Poll};

/// Says whether the result is no longer wanted.
pub type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// The folder and environment that cargo gives rustdoc, and that the compiler inherits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ToolEnvironment {
    pub folder: PathBuf,
    /// In addition to this process's environment.
    pub env: Vec<(OsString, OsString)>,
}

impl ToolEnvironment {
    /// `command` is a program and its arguments.
    pub fn program(&self, command: Vec<OsString>) -> Program {
        Program {
            path: command[0].clone(),
            arguments: command,
            env: self.env.clone(),
            folder: Some(self.folder.clone()),
            input: None,
        }
    }
}

pub struct Finished {
    pub status: ExitStatus,
    /// From stdout and stderr.
    pub output: String,
}

pub fn run(program: &Program, limit: Duration, is_cancelled: Cancelled<'_>) -> io::Result<Finished> {
    let mut process = TestProcess::start(program)?;
    let mut bytes: Vec<u8> = Vec::new();
    let waited = time_limit::wait_for(limit, |nap| {
        let has_ended = process.wait(nap);
        bytes.extend(process.read());
        if interrupts::interrupt().is_some() || is_cancelled() {
            Poll::Ready(Err(io::ErrorKind::Interrupted))
        } else if has_ended {
            Poll::Ready(Ok(()))
        } else {
            Poll::Pending
        }
    });
    waited.unwrap_or(Err(io::ErrorKind::TimedOut))?;
    Ok(Finished { status: process.finish(), output: String::from_utf8_lossy(&bytes).into_owned() })
}
