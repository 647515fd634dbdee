//! Runs cargo.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::options::Options;
use crate::error::{Error, Result};
use crate::os::pipes::Inflow;
use crate::os::{interrupts, process};

pub fn program() -> OsString {
    std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into())
}

pub fn command(subcommand: &str, manifest: &Path, options: &Options) -> Command {
    let mut command = Command::new(program());
    command.arg(subcommand).arg("--manifest-path").arg(manifest);
    command.args(options.locked.then_some("--locked")).args(options.offline.then_some("--offline"));
    match anstream::ColorChoice::global() {
        anstream::ColorChoice::Always => command.arg("--color=always"),
        anstream::ColorChoice::Never => command.arg("--color=never"),
        _ => &mut command,
    };
    command
}

/// Runs cargo, and passes on each line of its output as it comes. Its messages go to our standard error.
///
/// Returns whether it succeeded. If not, it has explained why.
pub fn run(command: &mut Command, on_line: &mut dyn FnMut(&[u8])) -> Result<bool> {
    let cannot_run = |error: io::Error| {
        Error::new(format_args!(
            "cannot run cargo: {error}; without a Rust toolchain, name compiled spec libraries instead"
        ))
    };
    let (pipe, their_output) = Inflow::new().map_err(cannot_run)?;
    let mut child = command.stdin(Stdio::null()).stdout(their_output).spawn().map_err(cannot_run)?;
    // The command's own copy would keep the pipe from ending.
    command.stdout(Stdio::null());
    read_until_interrupt(&mut child, &pipe, on_line).map_err(cannot_run)?;
    Ok(child.wait().map_err(cannot_run)?.success())
}

fn read_until_interrupt(child: &mut Child, pipe: &Inflow, on_line: &mut dyn FnMut(&[u8])) -> io::Result<()> {
    let (mut pipe, mut line) = (BufReader::new(pipe), Vec::new());
    while interrupts::interrupt().is_none() {
        match pipe.read_until(b'\n', &mut line) {
            Ok(_) if line.is_empty() => return Ok(()),
            Ok(_) => on_line(&std::mem::take(&mut line)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                pipe.get_ref().wait(Duration::from_millis(20));
            }
            Err(error) => return Err(error),
        }
    }
    // Compilers and build scripts would outlive cargo, and race with the next build.
    process::kill_cargo(child);
    Ok(())
}
