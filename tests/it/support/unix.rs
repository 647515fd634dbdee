//! Processes and links on Linux and macOS.
#![allow(unsafe_code)]

pub use std::os::unix::fs::symlink;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::sync::Once;

use rustix::process::{Pid, Signal};

/// What a report calls an abort, and a write to nowhere.
pub const ABORT: &str = "SIGABRT";
pub const BAD_ACCESS: &str = "SIGSEGV";

/// The status after `Running::kill`.
pub const KILLED: i32 = -libc::SIGKILL;

pub fn set_apart(command: &mut Command) {
    // This undoes a `nohup` around the tests: a child inherits that a signal is ignored, but not a handler. `pre_exec`
    // would make each start a `fork` of this large process.
    static UNDO_NOHUP: Once = Once::new();
    extern "C" fn ignore(_: libc::c_int) {}
    // SAFETY: the handler does nothing.
    UNDO_NOHUP.call_once(|| unsafe {
        if libc::signal(libc::SIGHUP, ignore as *const () as libc::sighandler_t) != libc::SIG_IGN {
            libc::signal(libc::SIGHUP, libc::SIG_DFL);
        }
    });
    command.process_group(0);
}

pub fn signal(child: &Child, signal: Signal) {
    rustix::process::kill_process(Pid::from_child(child), signal).unwrap();
}

/// For a process that is not our child.
pub fn send_signal(id: &str, signal: Signal) {
    rustix::process::kill_process(Pid::from_raw(id.parse().unwrap()).unwrap(), signal).unwrap();
}

pub fn press_ctrl_c(child: &Child) {
    signal(child, Signal::INT);
}

pub fn kill_all(child: &mut Child) {
    let _ = rustix::process::kill_process_group(Pid::from_child(child), Signal::KILL);
}

/// Negative if a signal ended it.
pub fn status_of(status: ExitStatus) -> i32 {
    status.code().unwrap_or_else(|| -status.signal().unwrap())
}

pub fn shell(line: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", line]);
    shell
}

/// The state letter of a process, unless it is gone. A zombie is not gone.
pub fn process_state(id: &str) -> Option<char> {
    if cfg!(target_os = "macos") {
        let listed = Command::new("ps").args(["-o", "stat=", "-p", id]).output().unwrap();
        return listed.stdout.first().map(|&letter| letter.into());
    }
    let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    status.rsplit_once(") ")?.1.chars().next()
}
