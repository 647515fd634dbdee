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
    /// Open a library and send its nodes. This ends like a step.
    Load {
        /// The number that steps will know it by.
        library: u32,
        /// Its file, as [`std::ffi::OsStr::as_encoded_bytes`] gives it.
        path: Vec<u8>,
        /// Whether its hooks cover every library.
        is_support: bool,
        /// The time limit; 0 for none.
        timeout_ms: u64,
    },
    /// Take these steps, unless their script has ended. A test's clean-up is left out if the test asked for none.
    Steps {
        /// Counted from 1.
        script: u32,
        /// The next part of that script.
        steps: Vec<Step>,
    },
    /// Run the exit handlers and exit.
    Exit {
        /// The time limit; 0 for none.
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
    /// Whether time limits count.
    pub timeouts: bool,
    /// Whether every panic on another thread is a failure.
    pub fail_thread_panics: bool,
}

/// What a worker tells. Each record goes with its *turn*: how many loads and steps had finished before it.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    /// The first record: the [`VERSION`] that the worker speaks.
    Hello(u32),
    /// Some of a library's nodes; see [`declarations`](super::declarations).
    Nodes(Vec<u8>),
    /// The files that the current load has mapped.
    Modules(Vec<Module>),
    /// A load or a step has ended.
    Finished(Finished),
    /// The script was cancelled, and its next step has not begun.
    Stopped,
    /// The body has started to panic. That explains an abort or a hang, should one follow.
    Panicked(RawFailure),
    /// The step has failed, and goes on. [`Record::Finished`] repeats this, if the step gets that far.
    Failed(RawFailure),
    /// The current step has this many milliseconds from now on.
    Timeout(u64),
    /// A global set-up exports a variable.
    Env(String, String),
    /// Another thread than the body's has started to panic.
    ThreadPanicked(ThreadPanic),
    /// What has become of the panic with this number.
    ThreadFate(u32, PanicStatus),
    /// The last test closed every descriptor of the output pipe.
    OutputLost,
    /// A library warns of what this test or hook did.
    Warning(Option<NodeId>, String),
    /// The answer to a request for a rescue, if the step is not overdue by the worker's clock.
    NotStuck,
    /// The answer if it is: the stack of the stuck thread.
    Stuck(Vec<u64>),
    /// What the stuck body had deferred has run.
    Rescued,
    /// Something has written over the commands.
    Corrupt,
}

/// How a load or a step ended.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Finished {
    /// Which step; `None` for a load.
    pub action: Option<Action>,
    /// How it went.
    pub outcome: Outcome,
    /// The test now holds something that [`Action::LeaveTest`] must free.
    pub wants_cleanup: bool,
    /// The worker takes no more steps of this script.
    pub ends_script: bool,
    /// How long it took.
    pub micros: u64,
    /// How many bytes the worker had printed in all when it ended.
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

    /// What the run rules must know of it.
    pub fn end(&self) -> StepEnd {
        StepEnd { outcome: self.outcome, wants_cleanup: self.wants_cleanup, worker_lost: false }
    }

    /// Whether the next [`Action::LeaveTest`] of a script is taken, given whether it was to be before this step.
    pub fn leaves_cleanup_due(&self, was_due: bool) -> bool {
        self.action != Some(Action::LeaveTest) && (was_due || self.wants_cleanup)
    }
}

/// A failure with the compiler's paths and bare addresses.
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

    /// The failure of a body that outlasted its limit.
    pub fn timeout(limit_ms: u64) -> RawFailure {
        let failure = Failure::timeout(limit_ms);
        RawFailure { kind: failure.kind, ..RawFailure::new(failure.message) }
    }

    /// Whether this failure comes of `panic`, which was passed on to it.
    pub fn tells_of(&self, panic: &RawFailure) -> bool {
        self.message.contains(&panic.message) && (self.location.is_none() || self.location == panic.location)
    }
}

/// Without the stack, and without values that the message holds too.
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
    /// The value that the test got.
    pub actual: String,
    /// The value that the test wanted.
    pub expected: String,
    /// They were taken from the message of an `assert_eq!`, so each is one line, however large.
    pub are_from_message: bool,
}

/// A panic on a thread that runs no bodies.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ThreadPanic {
    /// Its place among the worker's thread panics.
    pub number: u32,
    /// The test, hook or library that started the thread, if that is known.
    pub starter: Option<NodeId>,
    /// The one that was running, or had run last.
    pub running: Option<NodeId>,
    /// The panic.
    pub failure: RawFailure,
}

/// What has become of a [`ThreadPanic`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PanicStatus {
    /// There is no way to tell.
    #[default]
    Unknown,
    /// It will be known in a moment.
    Unwinding,
    /// The thread caught it and went on, as those of a pool or an async runtime do.
    Caught,
    /// It ended the thread, which may yet be joined.
    Fatal,
    /// The thread was joined, or a step has failed for it. This is final.
    Handled,
    /// It is a failure, but not of the step that is running. This is final.
    Unhandled,
}

/// A node as one word, which a signal handler can read. 0 is no node.
pub fn node_label(node: Option<NodeId>) -> u64 {
    node.map_or(0, |node| ((u64::from(node.library) + 1) << 32) | u64::from(node.number))
}

/// The reverse of [`node_label`].
pub fn labelled_node(label: u64) -> Option<NodeId> {
    Some(NodeId { library: ((label >> 32) as u32).checked_sub(1)?, number: label as u32 })
}
