//! Explains the end of a worker.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rspec_engine::event::FailureKind;

use super::watchdog::Reason;
use crate::os::process::{describe_end, signal_name};
use crate::protocol::{CrashNote, RawFailure};

/// What is known when a worker is gone.
pub struct Evidence {
    pub status: ExitStatus,
    pub given_up: Option<Reason>,
    pub corrupt: bool,
    pub crash: Option<CrashNote>,
    pub stuck_at: Vec<u64>,
    /// The latest panics of the step.
    pub panics: Vec<RawFailure>,
}

/// The failures of the step that it was in. There are none if it was interrupted.
pub fn explain(Evidence { status, given_up, corrupt, crash, stuck_at, panics }: Evidence) -> Vec<RawFailure> {
    let crashed =
        |message: String, stack: Vec<u64>| RawFailure { kind: FailureKind::Crash, stack, ..RawFailure::new(message) };
    let crash = crash.filter(|_| stuck_at.is_empty());
    match (crash, given_up) {
        (Some(CrashNote { signal, is_stack_overflow: true, stack, .. }), _) => {
            let message = format!("stack overflow ({}); look for endless recursion", signal_name(signal));
            vec![crashed(message, stack)]
        }
        (Some(CrashNote { signal, stack, .. }), _) => {
            let message = format!("the process was killed by {}{}", signal_name(signal), meaning(signal));
            // Under `panic = "abort"`, or after a panic in `Drop`, the panic says more than the signal.
            let mut panics = panics.into_iter().filter(|_| signal == libc::SIGABRT);
            let first = match panics.next() {
                Some(panic) => RawFailure {
                    kind: FailureKind::Crash,
                    message: format!("{}\nand then {message}", panic.message),
                    stack,
                    ..panic
                },
                None => crashed(message, stack),
            };
            std::iter::once(first).chain(panics).collect()
        }
        (None, _) if corrupt => {
            vec![crashed(
                "the process overwrote the runner's journal; look for a wild write in unsafe code".into(),
                Vec::new(),
            )]
        }
        (None, Some(Reason::Interrupt)) => Vec::new(),
        (None, Some(Reason::Timeout(limit_ms))) => {
            let mut failure = RawFailure { stack: stuck_at, ..RawFailure::timeout(limit_ms) };
            failure.message += "\nIt was blocked, so its process was killed.";
            if !panics.is_empty() {
                failure.message += "\nThere was a panic before that, which may be the cause.";
            }
            std::iter::once(failure).chain(panics).collect()
        }
        (None, None) => {
            let meaning = status.signal().map_or("", meaning);
            vec![crashed(format!("the process {}{meaning}", describe_end(status)), Vec::new())]
        }
    }
}

fn meaning(signal: i32) -> &'static str {
    match signal {
        libc::SIGSEGV => " (invalid memory access)",
        libc::SIGBUS => " (bus error)",
        libc::SIGABRT => " (abort)",
        libc::SIGILL => " (illegal instruction)",
        libc::SIGFPE => " (arithmetic error)",
        libc::SIGKILL => " (perhaps for lack of memory)",
        _ => "",
    }
}
