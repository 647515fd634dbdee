//! Hands this process over to another program. `cargo-rspec-run` compiles this file too, so it uses nothing of ours.

use std::io;
use std::process::Command;

use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};

/// Runs `command`, and exits with its exit status. Returns only if the command cannot be started.
pub fn replace_with(command: &mut Command) -> io::Error {
    leave_keys_to_child();
    command.status().map_or_else(|error| error, |status| std::process::exit(status.code().unwrap_or(1)))
}

/// Keeps Ctrl-C and Ctrl-Break from ending this process, while a child on the same console still gets them.
fn leave_keys_to_child() {
    extern "system" fn handler(event: u32) -> i32 {
        [CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event).into()
    }
    // SAFETY: the handler has the right type, and lives as long as the process.
    unsafe { SetConsoleCtrlHandler(Some(handler), 1) };
}
