//! Prints output that is not part of a report.

use std::io::{self, Write};

use crate::os::interrupts::BROKEN_PIPE;
use crate::support::error::{Error, Exit, Result};

/// Writes all of a command's output.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<Exit> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(Exit::Success),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Exit::Signal(BROKEN_PIPE)),
        Err(error) => Err(Error::new(format_args!("cannot write to standard output: {error}"))),
    }
}
