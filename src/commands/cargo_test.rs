//! Hands a `cargo rspec-run` command line over to `cargo test`, when rspec-run cannot give the same result.

use std::ffi::OsString;
use std::process::Command;

use crate::cargo;
use crate::os::process;
use crate::support::error::{Exit, Result, bail, note};

/// Returns only if cargo cannot be started.
pub fn hand_over(words: &[OsString], reason: Option<String>) -> Result<Exit> {
    if let Some(reason) = reason {
        note(format_args!("`cargo test` runs this command, without rspec-run's flags and config, since {reason}"));
    }
    bail!("cannot run cargo: {}", process::replace_with(Command::new(cargo::program()).arg("test").args(words)))
}
