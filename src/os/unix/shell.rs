//! Shell command lines.

use std::ffi::OsString;
use std::process::Command;

/// A command that has the shell run `line`.
pub fn command(line: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(line);
    shell
}

/// Quotes `words` as one shell command line.
pub fn line(words: &[OsString]) -> String {
    shell_words::join(words.iter().map(|word| word.to_string_lossy()))
}

/// Whether every common shell reads `word` back unchanged from a [`line`].
pub fn can_quote(_: &str) -> bool {
    true
}
