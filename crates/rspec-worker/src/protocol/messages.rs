//! The commands and the records.

use std::path::PathBuf;

use rspec_engine::event::{Failure, FailureKind, Location};
use rspec_engine::{Action, NodeId, Outcome, Step, StepEnd};

use crate::os::Module;

/// Goes up with any change to these messages, their encoding, the shared memory or what a worker inherits, except for
/// an optional field at the end of a message, which every earlier reader skips.
///
/// A supervisor also understands the workers of every earlier version.
pub const VERSION: u32 = 3;

/// What a supervisor asks of a worker.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// The first command.
    Setup(Setup),
    /// Open a library and send its nodes. Like a step, this ends with a [`Record::Finished`].
    Load {
        /// The number by which steps refer to the library.
        library: u32,
        /// Its file, as [`std::ffi::OsStr::as_encoded_bytes`] gives it.
        path: Vec<u8>,
        /// Whether its hooks cover every library.
        is_support: bool,
        /// The timeout; 0 for none.
        timeout_ms: u64,
    },
    /// Run these steps, unless their script has ended. A test's clean-up step is skipped if the test requested none.
    Steps {
        /// Counted from 1.
        script: u32,
        /// The next part of that script.
        steps: Vec<Step>,
    },
    /// Run the exit handlers and exit.
    Exit {
        /// The timeout; 0 for none.
        timeout_ms: u64,
    },
}

/// The options of a run that a worker must know.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Setup {
    /// The folder to create if a spec asks for one.
    pub scratch: PathBuf,
    /// Whether a panic's stack is captured.
    pub backtraces: bool,
    /// Whether timeouts are enforced.
    pub timeouts: bool,
    /// Whether every panic on another thread is a failure.
    pub fail_thread_panics: bool,
}

/// What a worker reports. Each record is sent with its *turn*: how many loads and steps had finished before it.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    /// The first record: the worker's protocol [`VERSION`].
    Hello(u32),
    /// Some of a library's nodes; see [`declarations`](super::declarations).
    Nodes(Vec<u8>),
    /// The files that the current load has mapped.
    Modules(Vec<Module>),
    /// A load or a step has ended.
    Finished(Finished),
    /// The script was cancelled, and its next step has not begun.
    Stopped,
    /// The body has started to panic. If an abort or a hang follows, this explains it.
    Panicked(RawFailure),
    /// The step has failed but is still running. [`Record::Finished`] repeats the failure, if the step gets that far.
    Failed(RawFailure),
    /// The current step's timeout restarts at this many milliseconds.
    Timeout(u64),
    /// A global set-up exports an environment variable.
    Env(String, String),
    /// A thread other than the body's has started to panic.
    ThreadPanicked(ThreadPanic),
    /// The new status of the thread panic with this number.
    ThreadFate(u32, PanicStatus),
    /// The last test closed every descriptor of the output pipe.
    OutputLost,
    /// A warning from a library about this test or hook.
    Warning(Option<NodeId>, String),
    /// The reply to a rescue request if, by the worker's clock, the step has not timed out.
    NotStuck,
    /// The reply to a rescue request if the step has timed out: the stack of the stuck thread.
    Stuck(Vec<u64>),
    /// The stuck body's deferred clean-ups have run.
    Rescued,
    /// Something has overwritten the command ring.
    Corrupt,
}

/// How a load or a step ended.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Finished {
    /// Which step; `None` for a load.
    pub action: Option<Action>,
    /// How it went.
    pub outcome: Outcome,
    /// The test has fixtures or deferred clean-ups for [`Action::LeaveTest`] to free.
    pub wants_cleanup: bool,
    /// The worker takes no more steps of this script.
    pub ends_script: bool,
    /// How long it took.
    pub micros: u64,
    /// The total number of bytes that the worker had printed when the step ended.
    pub printed: u64,
    /// Why it failed.
    pub failures: Vec<RawFailure>,
    /// Why it skipped itself.
    pub reason: Option<String>,
}

impl Finished {
    /// The end of a step that had nothing to do.
    pub fn passed() -> Finished {
        Finished { outcome: Outcome::Passed, ..Finished::default() }
    }

    /// The part of the result that the run rules need.
    pub fn end(&self) -> StepEnd {
        StepEnd { outcome: self.outcome, wants_cleanup: self.wants_cleanup, worker_lost: false }
    }

    /// Whether the script's next [`Action::LeaveTest`] must run. `was_due` is the answer before this step.
    pub fn leaves_cleanup_due(&self, was_due: bool) -> bool {
        self.action != Some(Action::LeaveTest) && (was_due || self.wants_cleanup)
    }
}

/// A failure whose paths are as the compiler saw them, and whose stack is not symbolised.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RawFailure {
    /// The broad cause.
    pub kind: FailureKind,
    /// What went wrong.
    pub message: String,
    /// Where it went wrong.
    pub location: Option<Location>,
    /// What was compared.
    pub values: Option<Values>,
    /// Addresses in the worker's process, innermost call first.
    pub stack: Vec<u64>,
}

impl RawFailure {
    /// A failure with nothing but a message.
    pub fn new(message: impl Into<String>) -> RawFailure {
        RawFailure { message: message.into(), ..RawFailure::default() }
    }

    /// The failure of a body that exceeded its timeout.
    pub fn timeout(limit_ms: u64) -> RawFailure {
        let failure = Failure::timeout(limit_ms);
        RawFailure { kind: failure.kind, ..RawFailure::new(failure.message) }
    }

    /// Whether this failure is `panic`, propagated from another thread.
    pub fn tells_of(&self, panic: &RawFailure) -> bool {
        self.message.contains(&panic.message) && (self.location.is_none() || self.location == panic.location)
    }
}

/// Drops the stack, and any values that the message already contains.
impl From<RawFailure> for Failure {
    fn from(raw: RawFailure) -> Failure {
        let mut failure = Failure::new(raw.kind, raw.message);
        failure.location = raw.location;
        if let Some(Values { actual, expected, are_from_message: false }) = raw.values {
            failure.actual = Some(actual);
            failure.expected = Some(expected);
        }
        failure
    }
}

/// The two sides of a failed comparison.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values {
    /// The actual value.
    pub actual: String,
    /// The expected value.
    pub expected: String,
    /// The values were parsed from the message of an `assert_eq!`, so each is one line, however large.
    pub are_from_message: bool,
}

/// A panic on a thread that runs no bodies.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ThreadPanic {
    /// Its index among the worker's thread panics.
    pub number: u32,
    /// The test, hook or library that started the thread, if that is known.
    pub starter: Option<NodeId>,
    /// The test, hook or library that was running, or had run last.
    pub running: Option<NodeId>,
    /// The panic.
    pub failure: RawFailure,
}

/// The status of a [`ThreadPanic`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PanicStatus {
    /// There is no way to tell.
    #[default]
    Unknown,
    /// The thread is still unwinding, so the status will be known soon.
    Unwinding,
    /// The thread caught the panic and continued, as the threads of a pool or an async runtime do.
    Caught,
    /// It ended the thread, which may yet be joined.
    Fatal,
    /// The thread was joined, or the panic has failed a step. This is final.
    Handled,
    /// It is a failure, but not of the step that is running. This is final.
    Unhandled,
}

/// Packs a node into one word, which a signal handler can read. 0 is no node.
pub fn node_label(node: Option<NodeId>) -> u64 {
    node.map_or(0, |node| ((u64::from(node.library) + 1) << 32) | u64::from(node.number))
}

/// The reverse of [`node_label`].
pub fn labelled_node(label: u64) -> Option<NodeId> {
    Some(NodeId { library: ((label >> 32) as u32).checked_sub(1)?, number: label as u32 })
}
