//! The encoding of each message. See [`VERSION`](super::VERSION) for which changes need a new version.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rspec_engine::event::{FailureKind, Location};
use rspec_engine::{Action, NodeId, Outcome, Step, TestProgress};

use super::messages::{Command, Finished, PanicStatus, RawFailure, Record, Setup, ThreadPanic, Values};
use super::wire::{Wire, wire_enum, wire_struct};
use crate::os::{self, Module};

wire_enum!(Command {
    0 Setup(setup),
    1 Load { library, path, is_support, timeout_ms },
    2 Steps { script, steps },
    3 Exit { timeout_ms },
});

wire_enum!(Record {
    0 Hello(version),
    1 Nodes(nodes),
    2 Modules(modules),
    3 Finished(finished),
    4 Stopped,
    5 Panicked(failure),
    6 Failed(failure),
    7 Timeout(limit_ms),
    8 Env(name, value),
    9 ThreadPanicked(panic),
    10 ThreadFate(number, status),
    11 OutputLost,
    12 NotStuck,
    13 Stuck(stack),
    14 Rescued,
    15 Corrupt,
    16 Warning(node, message),
});

wire_struct!(Finished { action, outcome, wants_cleanup, ends_script, micros, printed, failures, reason });
wire_struct!(RawFailure { kind, message, location, values, stack });
wire_struct!(Values { actual, expected, are_from_message });
wire_struct!(ThreadPanic { number, starter, running, failure });
wire_enum!(PanicStatus { 0 Unknown, 1 Unwinding, 2 Caught, 3 Fatal, 4 Handled, 5 Unhandled });
wire_struct!(Module { path, bias, addresses });
wire_struct!(Range<u64> { start, end });

wire_struct!(Step { action, timeout_ms, test });
wire_enum!(Action { 0 Call(node), 1 LeaveTest, 2 LeaveSuite(suite) });
wire_struct!(TestProgress { node, attempt, outcome });
wire_enum!(Outcome { 0 Passed, 1 Failed, 2 Skipped, 3 Interrupted });
wire_struct!(NodeId { library, number });
wire_struct!(Location { file, line, column });

/// Every worker version requires UTF-8 in the first field. So the raw bytes of a `scratch` that is not UTF-8 follow the
/// last field.
impl Wire<'_> for Setup {
    fn write(&self, to: &mut Vec<u8>) {
        self.scratch.to_string_lossy().write(to);
        self.backtraces.write(to);
        self.timeouts.write(to);
        self.fail_thread_panics.write(to);
        if self.scratch.to_str().is_none() {
            self.scratch.as_os_str().as_encoded_bytes().write(to);
        }
    }

    fn read(from: &mut &[u8]) -> Option<Setup> {
        let mut setup = Setup {
            scratch: String::read(from)?.into(),
            backtraces: Wire::read(from)?,
            timeouts: Wire::read(from)?,
            fail_thread_panics: Wire::read(from)?,
        };
        if !from.is_empty() {
            setup.scratch = os::path_from_bytes(Wire::read(from)?);
        }
        Some(setup)
    }
}

impl Wire<'_> for FailureKind {
    fn write(&self, to: &mut Vec<u8>) {
        to.push(match self {
            FailureKind::Timeout => 1,
            FailureKind::Crash => 2,
            _ => 0,
        });
    }

    fn read(from: &mut &[u8]) -> Option<FailureKind> {
        [FailureKind::Error, FailureKind::Timeout, FailureKind::Crash].get(u32::read(from)? as usize).copied()
    }
}

impl Wire<'_> for Vec<u8> {
    fn write(&self, to: &mut Vec<u8>) {
        self.as_slice().write(to);
    }

    fn read(from: &mut &[u8]) -> Option<Vec<u8>> {
        <&[u8] as Wire>::read(from).map(Vec::from)
    }
}

impl Wire<'_> for Arc<str> {
    fn write(&self, to: &mut Vec<u8>) {
        self.as_bytes().write(to);
    }

    fn read(from: &mut &[u8]) -> Option<Arc<str>> {
        Cow::<str>::read(from).map(Arc::from)
    }
}

/// A record and its turn.
impl Wire<'_> for (u32, Record) {
    #[inline]
    fn write(&self, to: &mut Vec<u8>) {
        self.0.write(to);
        self.1.write(to);
    }

    #[inline]
    fn read(from: &mut &[u8]) -> Option<(u32, Record)> {
        Some((Wire::read(from)?, Wire::read(from)?))
    }
}
