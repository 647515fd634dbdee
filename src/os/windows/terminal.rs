//! The console's size and modes.

use std::fs::File;
use std::io::{self, Write};
use std::os::windows::io::AsRawHandle;
use std::ptr;

use windows_sys::Win32::System::Console::{self as sys, CONSOLE_SCREEN_BUFFER_INFO};

use super::calls::check;

/// `None` unless `stream` is a console.
fn mode(stream: &impl AsRawHandle) -> Option<u32> {
    let mut mode = 0;
    // SAFETY: the call only writes to `mode`.
    check(unsafe { sys::GetConsoleMode(stream.as_raw_handle(), &mut mode) }).ok().map(|()| mode)
}

fn set_mode(stream: &impl AsRawHandle, mode: u32) {
    // SAFETY: the call takes no pointer. Errors are ignored, since the console may have gone away.
    unsafe { sys::SetConsoleMode(stream.as_raw_handle(), mode) };
}

/// Makes the console interpret colours and other ANSI escapes.
pub(super) fn allow_escapes() {
    let wanted = sys::ENABLE_PROCESSED_OUTPUT | sys::ENABLE_VIRTUAL_TERMINAL_PROCESSING;
    mode(&io::stdout()).inspect(|mode| set_mode(&io::stdout(), mode | wanted));
    mode(&io::stderr()).inspect(|mode| set_mode(&io::stderr(), mode | wanted));
}

pub fn width(terminal: &impl AsRawHandle) -> Option<usize> {
    let mut screen = CONSOLE_SCREEN_BUFFER_INFO::default();
    // SAFETY: the struct is of the right type.
    check(unsafe { sys::GetConsoleScreenBufferInfo(terminal.as_raw_handle(), &mut screen) }).ok()?;
    usize::try_from(screen.srWindow.Right - screen.srWindow.Left + 1).ok().filter(|&columns| columns > 0)
}

/// Writes UTF-8 to a file that may be a console. A console gets UTF-16, since it would decode bytes in its code page.
pub fn write(mut file: &File, bytes: &[u8]) -> io::Result<usize> {
    if mode(file).is_none() {
        return file.write(bytes);
    }
    let text = String::from_utf8_lossy(bytes).encode_utf16().collect::<Vec<u16>>();
    let mut written = 0;
    // SAFETY: the pointer and the length are those of `text`.
    check(unsafe {
        sys::WriteConsoleW(file.as_raw_handle(), text.as_ptr(), text.len() as u32, &mut written, ptr::null())
    })?;
    Ok(bytes.len())
}

/// Makes stdin deliver single keys without echo. Ctrl-C still works. Dropping it restores the console's mode.
pub struct KeyMode {
    original: u32,
}

impl KeyMode {
    /// `None` unless standard input is a console.
    pub fn enter() -> Option<KeyMode> {
        let keys = KeyMode { original: mode(&io::stdin())? };
        keys.resume();
        Some(keys)
    }

    /// Goes back to line input with echo.
    pub fn pause(&self) {
        set_mode(&io::stdin(), self.original);
    }

    pub fn resume(&self) {
        set_mode(&io::stdin(), self.original & !(sys::ENABLE_LINE_INPUT | sys::ENABLE_ECHO_INPUT));
    }
}

impl Drop for KeyMode {
    fn drop(&mut self) {
        self.pause();
    }
}
