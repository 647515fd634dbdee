//! Words for how a process ended.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rspec_worker::os::Crash;

/// "exited with status 3", or "was killed by SIGSEGV (invalid memory access)".
pub fn describe_end(status: ExitStatus) -> String {
    match status.signal() {
        Some(signal) => killed_by(signal),
        None => format!("exited with status {}", status.code().unwrap_or_default()),
    }
}

/// The message of the failure.
pub fn describe(crash: Crash) -> String {
    match crash.is_stack_overflow {
        true => format!("stack overflow ({}); look for endless recursion", name(crash.signal)),
        false => format!("the process {}", killed_by(crash.signal)),
    }
}

/// Whether it is how a panic ends a process.
pub fn is_abort(crash: Crash) -> bool {
    crash.signal == libc::SIGABRT
}

fn name(signal: i32) -> String {
    signal_hook::low_level::signal_name(signal).map_or_else(|| format!("signal {signal}"), str::to_owned)
}

fn killed_by(signal: i32) -> String {
    let meaning = match signal {
        libc::SIGSEGV => " (invalid memory access)",
        libc::SIGBUS => " (bus error)",
        libc::SIGABRT => " (abort)",
        libc::SIGILL => " (illegal instruction)",
        libc::SIGFPE => " (arithmetic error)",
        libc::SIGKILL => " (perhaps for lack of memory)",
        _ => "",
    };
    format!("was killed by {}{meaning}", name(signal))
}
