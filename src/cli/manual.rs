//! What the program says about itself.

use std::io::{self, Write};

use rspec_reporters::built_in;

use super::Parser;
use crate::error::{Error, Exit, Result};
use crate::os::signals::SIGPIPE;

/// Writes all of a command's output.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<Exit> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(Exit::Success),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Exit::Signal(SIGPIPE)),
        Err(error) => Err(Error::new(format_args!("cannot write to standard output: {error}"))),
    }
}

pub fn print_completions(shell: clap_complete::Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Parser::new().0, "rspec-run", &mut script);
    print(script)
}

pub fn print_man_page() -> Result<Exit> {
    let mut page = Vec::new();
    clap_mangen::Man::new(Parser::new().0).render(&mut page).map_err(Error::new)?;
    print(page)
}

pub fn print_reporters() -> Result<Exit> {
    let line =
        |reporter: &built_in::BuiltIn| format!("    {:<14} - {}\n", reporter.names.join(", "), reporter.description);
    print(format!("\n{}\n", built_in::ALL.iter().map(line).collect::<String>()))
}
