//! Describes how a process ended.

use std::process::ExitStatus;

use rspec_worker::os::Crash;

use super::platform::causes;

/// The crash that the exit status shows. `None` if the process exited by itself.
pub fn of(status: ExitStatus) -> Option<Crash> {
    causes::of(status)
}

/// "exited with status 3", or "was killed by SIGSEGV (invalid memory access)".
pub fn describe_end(status: ExitStatus) -> String {
    match of(status) {
        Some(crash) => killed_by(crash),
        None => format!("exited with status {}", status.code().unwrap_or_default()),
    }
}

/// The failure message for a crash.
pub fn describe(crash: Crash) -> String {
    match crash.is_stack_overflow {
        true => format!("stack overflow ({}); look for endless recursion", causes::name(crash.code)),
        false => format!("the process {}", killed_by(crash)),
    }
}

/// Whether the crash is an abort, which is how a panic ends a process.
pub fn is_abort(crash: Crash) -> bool {
    crash.code == causes::ABORT
}

fn killed_by(Crash { code, .. }: Crash) -> String {
    let meaning = causes::meaning(code).map(|meaning| format!(" ({meaning})")).unwrap_or_default();
    format!("was killed by {}{meaning}", causes::name(code))
}
