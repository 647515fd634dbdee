//! What the supervisor and a worker say to each other. Both are this program, so none of it needs a version.
//!
//! Commands go over a socket. Records come back through a journal in shared memory, which costs no system call and
//! survives the worker's death. A byte on the socket is only a doorbell, for when the supervisor should look at once.

mod board;
mod journal;

use std::borrow::Cow;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use rspec_engine::event::{FailureKind, Location};
use rspec_engine::{Machine, NodeId, Plan, Step, StepEnd};
use serde::{Deserialize, Serialize};

pub use board::{Board, CrashNote, Wish};
pub use journal::{Corrupt, Entry, JournalReader, JournalWriter};

use crate::os::stack::Module;

/// The first argument of a worker's command line.
pub const WORKER_FLAG: &str = "--as-worker";

/// The first thing that a worker reads.
#[derive(Debug, Serialize, Deserialize)]
pub struct Setup {
    pub board: PathBuf,
    /// A worker in the supervisor's own process has none.
    pub pipes: Option<Pipes>,
    /// The folder to create if a spec asks for one.
    pub scratch: String,
    pub backtraces: bool,
    pub timeouts: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Pipes {
    /// It closes when the supervisor ends.
    pub lifeline: PathBuf,
    /// A byte says that the current step seems stuck. If it is overdue, or the byte is 1, the worker says where it is,
    /// runs what was deferred, and exits.
    pub rescue: PathBuf,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Command<'a> {
    /// Open a library and send its nodes. This ends like a step. The file at `path` may lack the `symbols`.
    Load { library: u32, path: Vec<u8>, symbols: String, is_support: bool, timeout_ms: u64 },
    /// The library's nodes have other numbers here than in the supervisor's tree. `None` means gone.
    Renumber { library: u32, numbers: Vec<Option<u32>> },
    /// Take every step from where `machine` stands.
    Run { plan: Cow<'a, Plan>, machine: Cow<'a, Machine> },
    /// Take one step.
    Perform(Step),
    /// Run the exit handlers and exit.
    Exit { timeout_ms: u64 },
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Record {
    /// A step has ended.
    Finished(Finished),
    /// Files that the last load mapped.
    Modules(Vec<Module>),
    /// A panic has started. It explains an abort or a hang, should one follow.
    Panicked(RawFailure),
    /// The step has failed, and goes on. [`Record::Finished`] repeats this, if the step gets that far.
    Failed(RawFailure),
    /// The current step has this many milliseconds from now on.
    Timeout(u64),
    /// A global set-up exports a variable.
    Env(String, String),
    /// A thread of an earlier step panicked, and nobody joined it. If `caught`, the thread itself went on.
    Stray { owner: Option<NodeId>, failure: RawFailure, caught: bool },
    /// The worker has seen [`Wish::Bail`] or [`Wish::Interrupt`], and halts before the current step.
    Halted(Wish),
    /// The current step has not begun, because of [`Wish::Pause`].
    Paused,
    /// The answer to [`Pipes::rescue`] if the step is not overdue by the worker's clock.
    NotStuck,
    /// The answer if it is: the stack of the stuck thread.
    Stuck(Vec<u64>),
    /// What it had deferred has run.
    Rescued,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Finished {
    pub end: StepEnd,
    pub micros: u64,
    /// How many bytes the worker had printed in all when the step ended.
    pub printed: u64,
    pub failures: Vec<RawFailure>,
    pub reason: Option<String>,
}

/// A failure with the compiler's paths and bare addresses.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RawFailure {
    pub kind: FailureKind,
    pub message: String,
    pub location: Option<Location>,
    /// The actual value and the expected one.
    pub values: Option<(String, String)>,
    pub stack: Vec<u64>,
}

impl RawFailure {
    pub fn new(message: impl Into<String>) -> RawFailure {
        RawFailure { message: message.into(), ..RawFailure::default() }
    }

    pub fn timeout(limit_ms: u64) -> RawFailure {
        let failure = rspec_engine::event::Failure::timeout(limit_ms);
        RawFailure { kind: failure.kind, ..RawFailure::new(failure.message) }
    }
}

/// A node as the label of the threads that it starts. 0 is no node.
pub fn owner_label(node: Option<NodeId>) -> u64 {
    node.map_or(0, |node| (u64::from(node.library) + 1) << 32 | u64::from(node.number))
}

/// The reverse of [`owner_label`].
pub fn labelled_owner(label: u64) -> Option<NodeId> {
    Some(NodeId { library: ((label >> 32) as u32).checked_sub(1)?, number: label as u32 })
}

pub fn send(message: &impl Serialize, mut to: impl Write) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; 8]).map_err(io::Error::other)?;
    let length = bytes.len() as u64 - 8;
    bytes[..8].copy_from_slice(&length.to_le_bytes());
    to.write_all(&bytes)
}

pub fn receive<T: serde::de::DeserializeOwned>(mut from: impl Read) -> io::Result<T> {
    let mut length = [0; 8];
    from.read_exact(&mut length)?;
    let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
    from.read_exact(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
