//! Runs cargo.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cargo_metadata::semver::Version;

use super::config::sets_runner_of_triple;
use super::options::Options;
use crate::os::pipes::ReadEnd;
use crate::os::{interrupts, process};
use crate::support::error::{Error, Result};
use crate::support::logging::logged;

pub fn program() -> OsString {
    std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into())
}

/// `None` if `cargo --version` cannot be run or parsed.
pub fn version() -> Option<Version> {
    let printed = logged(Command::new(program()).arg("--version")).output().ok()?.stdout;
    String::from_utf8(printed).ok()?.split_whitespace().nth(1)?.parse().ok()
}

pub fn command(subcommand: &str, manifest: &Path, options: &Options) -> Command {
    let mut command = Command::new(program());
    command.arg(subcommand).arg("--manifest-path").arg(manifest);
    command.args(options.locked.then_some("--locked")).args(options.offline.then_some("--offline"));
    // A target runner in `--config` would override our stand-in. We start each test binary through it ourselves.
    let values = options.config.iter().filter(|value| !sets_runner_of_triple(value));
    command.args(values.map(|value| format!("--config={value}")));
    command.args(options.unstable.iter().map(|flag| format!("-Z{flag}")));
    command
}

/// Runs cargo, streams its stdout to `on_output`, and returns whether it succeeded.
///
/// With `merges_stderr` both streams go through one pipe, which keeps them in order. Otherwise stderr is inherited.
pub fn run(command: &mut Command, merges_stderr: bool, on_output: &mut dyn FnMut(&[u8])) -> Result<bool> {
    let cannot_run = |error: io::Error| {
        Error::new(format_args!(
            "cannot run cargo: {error}; without a Rust toolchain, name compiled spec libraries instead"
        ))
    };
    let (pipe, their_output) = ReadEnd::new().map_err(cannot_run)?;
    if merges_stderr {
        command.stderr(their_output.try_clone().map_err(cannot_run)?);
    }
    let mut child = logged(command).stdin(Stdio::null()).stdout(their_output).spawn().map_err(cannot_run)?;
    // `command` holds the pipe's write end, which would keep the reader from seeing EOF.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    read_until_exit(&mut child, &pipe, on_output).map_err(cannot_run)?;
    Ok(child.wait().map_err(cannot_run)?.success())
}

fn read_until_exit(child: &mut Child, mut pipe: &ReadEnd, on_output: &mut dyn FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    let mut has_exited = false;
    while interrupts::interrupt().is_none() {
        match pipe.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => on_output(&buffer[..length]),
            // A daemon that cargo started, such as a compiler cache, may hold the pipe open.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && has_exited => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                pipe.wait(Duration::from_millis(20));
                has_exited = child.try_wait()?.is_some();
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    // Compilers and build scripts would outlive cargo, and race with the next build.
    process::kill_cargo(child);
    Ok(())
}
