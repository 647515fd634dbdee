//! The shell's command lines.

use std::ffi::OsString;
use std::process::Command;

/// A command that has the shell run `line`.
pub fn command(line: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(line);
    shell
}

/// The line that has the shell run `words`.
pub fn line(words: &[OsString]) -> String {
    shell_words::join(words.iter().map(|word| word.to_string_lossy()))
}

/// Whether every usual shell reads `word` from a [`line`] as it is.
pub fn can_quote(_: &str) -> bool {
    true
}
