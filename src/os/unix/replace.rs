//! Hands this process over to another program. `cargo-rspec-run` compiles this file too, so it uses nothing of ours.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

/// Runs `command` in place of this program. Returns only if the command cannot be started.
pub fn replace_with(command: &mut Command) -> io::Error {
    command.exec()
}
