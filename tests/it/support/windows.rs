//! Processes on Windows.
#![allow(unsafe_code)]

use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::process::{Child, Command, ExitStatus};

use windows_sys::Win32::System::Threading::{CREATE_NO_WINDOW, OpenProcess, PROCESS_SYNCHRONIZE, WaitForSingleObject};

/// What a report calls an abort, and a write to nowhere.
pub const ABORT: &str = "STATUS_STACK_BUFFER_OVERRUN";
pub const BAD_ACCESS: &str = "STATUS_ACCESS_VIOLATION";

/// The status after `Running::kill`.
pub const KILLED: i32 = 1;

/// It gets a console of its own, in which Ctrl-C can be pressed.
pub fn set_apart(command: &mut Command) {
    command.creation_flags(CREATE_NO_WINDOW).env("HELPER", super::helper());
}

pub fn press_ctrl_c(child: &Child) {
    assert!(Command::new(super::helper()).arg("press-ctrl-c").arg(child.id().to_string()).status().unwrap().success());
}

pub fn kill_all(child: &mut Child) {
    let _ = child.kill();
}

pub fn status_of(status: ExitStatus) -> i32 {
    status.code().unwrap()
}

pub fn shell(line: &str) -> Command {
    let mut shell = Command::new("cmd");
    shell.raw_arg(format!("/s /c \"{line}\""));
    shell
}

/// `R` for a process that is running.
pub fn process_state(id: &str) -> Option<char> {
    // SAFETY: the handle is new, or null.
    unsafe {
        let process = HandleOrNull::from_raw_handle(OpenProcess(PROCESS_SYNCHRONIZE, 0, id.parse().unwrap()));
        (WaitForSingleObject(OwnedHandle::try_from(process).ok()?.as_raw_handle(), 0) != 0).then_some('R')
    }
}
