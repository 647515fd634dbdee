//! Prints output that is not part of a report.

use std::io::{self, Write};
use std::thread;
use std::time::Duration;

use crate::os::interrupts::BROKEN_PIPE;
use crate::support::error::{Error, Exit, Result};

/// Waits for a non-blocking pipe, such as Node.js gives its children.
struct Blocking<W>(W);

/// Repeats `call` for as long as it would block.
pub fn blocking<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => thread::sleep(Duration::from_millis(1)),
            result => return result,
        }
    }
}

impl<W: Write> Write for Blocking<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        blocking(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        blocking(|| self.0.flush())
    }
}

/// Writes all of a command's output.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<Exit> {
    let mut stdout = Blocking(io::stdout().lock());
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(Exit::Success),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Exit::Signal(BROKEN_PIPE)),
        Err(error) => Err(Error::new(format_args!("cannot write to standard output: {error}"))),
    }
}
