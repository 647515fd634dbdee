//! The signals that end a process.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rspec_worker::os::Crash;

pub const ABORT: u32 = libc::SIGABRT as u32;

pub fn of(status: ExitStatus) -> Option<Crash> {
    status.signal().map(|signal| Crash { code: signal as u32, is_stack_overflow: false })
}

pub fn name(signal: u32) -> String {
    signal_hook::low_level::signal_name(signal as i32).map_or_else(|| format!("signal {signal}"), str::to_owned)
}

pub fn meaning(signal: u32) -> Option<&'static str> {
    Some(match signal as i32 {
        libc::SIGSEGV => "invalid memory access",
        libc::SIGBUS => "bus error",
        libc::SIGABRT => "abort",
        libc::SIGILL => "illegal instruction",
        libc::SIGFPE => "arithmetic error",
        libc::SIGKILL => "perhaps for lack of memory",
        _ => return None,
    })
}
