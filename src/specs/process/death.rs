//! Explains why a worker died.

use std::process::ExitStatus;

use rspec_engine::event::FailureKind;
use rspec_worker::protocol::{CrashNote, RawFailure};

use super::watchdog::Reason;
use crate::os::crash;

const PANICS_KEPT: usize = 3;

/// What the worker has reported during the current step.
#[derive(Default)]
pub struct Evidence {
    pub failures: Vec<RawFailure>,
    pub stuck_at: Vec<u64>,
    /// Only the latest [`PANICS_KEPT`].
    panics: Vec<RawFailure>,
}

/// What is known once the worker is gone.
pub struct Ending {
    pub status: ExitStatus,
    pub given_up: Option<Reason>,
    pub is_corrupt: bool,
    pub crash: Option<CrashNote>,
}

impl Evidence {
    pub fn add_panic(&mut self, panic: RawFailure) {
        self.panics.drain(..self.panics.len().saturating_sub(PANICS_KEPT - 1));
        self.panics.push(panic);
    }

    /// The failures of the step that the worker was in. There may be none if it was interrupted.
    pub fn explain(self, ending: Ending) -> Vec<RawFailure> {
        let Evidence { mut failures, stuck_at, mut panics } = self;
        let crashed = |message: String| RawFailure { kind: FailureKind::Crash, ..RawFailure::new(message) };
        // Not every crash lets a handler run.
        let is_own_end = ending.given_up.is_none() && !ending.is_corrupt;
        let unnoted = if is_own_end { crash::of(ending.status) } else { None };
        let note = ending.crash.or(unnoted.map(|crash| CrashNote { crash, starter: None, stack: Vec::new() }));
        let note: Option<CrashNote> = if stuck_at.is_empty() { note } else { None };
        match (note, ending.given_up) {
            // Under `panic = "abort"`, or after a panic in `Drop`, the panic says more than the signal.
            (Some(CrashNote { crash, stack, .. }), _) if crash::is_abort(crash) && !panics.is_empty() => {
                panics[0].kind = FailureKind::Crash;
                panics[0].message += &format!("\nand then {}", crash::describe(crash));
                panics[0].stack = stack;
                failures.append(&mut panics);
            }
            (Some(CrashNote { crash, stack, .. }), _) => {
                failures.push(RawFailure { stack, ..crashed(crash::describe(crash)) });
            }
            (None, _) if ending.is_corrupt => {
                let message = "the process overwrote the runner's journal; look for a wild write in unsafe code";
                failures.push(crashed(message.to_owned()));
            }
            (None, Some(Reason::Interrupt)) => {}
            (None, Some(Reason::Timeout(limit_ms))) => {
                let mut failure = RawFailure { stack: stuck_at, ..RawFailure::timeout(limit_ms) };
                failure.message += "\nIt was blocked, so its process was killed.";
                if !panics.is_empty() {
                    failure.message += "\nThere was a panic before that, which may be the cause.";
                }
                failures.push(failure);
                failures.append(&mut panics);
            }
            (None, None) => failures.push(crashed(format!("the process {}", crash::describe_end(ending.status)))),
        }
        failures
    }
}
