//! The terminal's size and input mode.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

pub fn width(terminal: &impl AsFd) -> Option<usize> {
    termios::tcgetwinsize(terminal).ok().map(|size| size.ws_col.into()).filter(|&columns| columns > 0)
}

/// Writes UTF-8 to a file that may be a terminal.
pub fn write(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    file.write(bytes)
}

/// Makes stdin deliver single keys without echo. Ctrl-C and Ctrl-Z still work. Dropping it restores the mode.
pub struct KeyMode {
    original: Termios,
}

impl KeyMode {
    /// `None` unless standard input is a terminal that this process may read.
    pub fn enter() -> Option<KeyMode> {
        let original = termios::tcgetattr(io::stdin()).ok()?;
        if is_background_job() {
            return None;
        }
        let mode = KeyMode { original };
        mode.resume();
        Some(mode)
    }

    /// Goes back to line input with echo.
    pub fn pause(&self) {
        set_mode(&self.original);
    }

    pub fn resume(&self) {
        let mut keys = self.original.clone();
        keys.local_modes.remove(LocalModes::ICANON | LocalModes::ECHO);
        keys.special_codes[SpecialCodeIndex::VMIN] = 1;
        keys.special_codes[SpecialCodeIndex::VTIME] = 0;
        set_mode(&keys);
    }
}

impl Drop for KeyMode {
    fn drop(&mut self) {
        self.pause();
    }
}

/// A background job that reads or reconfigures its terminal gets stopped.
fn is_background_job() -> bool {
    termios::tcgetpgrp(io::stdin()).is_ok_and(|foreground| foreground != rustix::process::getpgrp())
}

fn set_mode(mode: &Termios) {
    // Ignore errors: the terminal may have gone away.
    let _ = (!is_background_job()).then(|| termios::tcsetattr(io::stdin(), OptionalActions::Now, mode));
}
