//! The exceptions that end a process, whose code becomes its exit status.

use std::process::ExitStatus;

use rspec_worker::os::Crash;
use windows_sys::Win32::Foundation as nt;

/// Every fail-fast exit, such as an abort, has this code despite its name.
pub const ABORT: u32 = nt::STATUS_STACK_BUFFER_OVERRUN as u32;

macro_rules! known {
    ($($name:ident $meaning:literal)*) => { &[$((nt::$name as u32, stringify!($name), $meaning)),*] };
}

const KNOWN: &[(u32, &str, &str)] = known! {
    STATUS_ACCESS_VIOLATION "invalid memory access"
    STATUS_BREAKPOINT "breakpoint"
    STATUS_CONTROL_C_EXIT "Ctrl-C"
    STATUS_DATATYPE_MISALIGNMENT "misaligned memory access"
    STATUS_DLL_INIT_FAILED "a library failed to start"
    STATUS_DLL_NOT_FOUND "a library that it needs is not in PATH"
    STATUS_ENTRYPOINT_NOT_FOUND "a library that it needs is of another version"
    STATUS_HEAP_CORRUPTION "heap corruption"
    STATUS_ILLEGAL_INSTRUCTION "illegal instruction"
    STATUS_IN_PAGE_ERROR "a mapped file cannot be read"
    STATUS_INTEGER_DIVIDE_BY_ZERO "arithmetic error"
    STATUS_INTEGER_OVERFLOW "arithmetic error"
    STATUS_NO_MEMORY "lack of memory"
    STATUS_PRIVILEGED_INSTRUCTION "illegal instruction"
    STATUS_STACK_BUFFER_OVERRUN "abort"
    STATUS_STACK_OVERFLOW "stack overflow"
};

fn find(code: u32) -> Option<&'static (u32, &'static str, &'static str)> {
    KNOWN.iter().find(|(known, ..)| *known == code)
}

pub fn of(status: ExitStatus) -> Option<Crash> {
    // The system's errors start with 0xC, and those of C++ and other runtimes with 0xE.
    let is_exception = |&code: &u32| find(code).is_some() || matches!(code >> 28, 0xc | 0xe);
    let code = status.code().map(|code| code as u32).filter(is_exception)?;
    Some(Crash { code, is_stack_overflow: code == nt::STATUS_STACK_OVERFLOW as u32 })
}

pub fn name(code: u32) -> String {
    find(code).map_or_else(|| format!("exception {code:#010X}"), |&(_, name, _)| name.to_owned())
}

pub fn meaning(code: u32) -> Option<&'static str> {
    find(code).map(|&(_, _, meaning)| meaning)
}
