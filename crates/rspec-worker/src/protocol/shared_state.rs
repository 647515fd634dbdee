//! The layout of the memory that the supervisor and a worker share.
//!
//! A spec can overwrite any of it. So each side keeps a private copy of the words that it owns and rewrites them
//! repeatedly, and treats the other side's words only as hints.

use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use rspec_engine::NodeId;

use super::messages::labelled_node;
use crate::os::{Crash, MAX_FRAMES, SharedMemory};

// Word offsets. The words that each side writes often are on different cache lines.
const JOURNAL_HEAD: usize = 0;
const JOURNAL_TAIL: usize = 16;
const COMMANDS_HEAD: usize = 17;
const CANCELLED: usize = 18;
const INTERRUPTED: usize = 19;
const STALLED_MICROS: usize = 20;
/// Twice the number of bytes read from the output pipe, plus one while a read is under way.
const DRAINED: usize = 21;
const CRASH: usize = 32;
const CRASH_STARTER: usize = 33;
const CRASH_CODE: usize = 34;
const CRASH_STACK: usize = 35;
const JOURNAL: usize = 256;
const COMMANDS: usize = JOURNAL + 16 * 1024;
const END: usize = COMMANDS + 64 * 1024;

/// A magic number in the high half of a request or a crash note, which a stray write is unlikely to produce.
const SEAL: u64 = 0x5e41_ed5e << 32;
/// How an early worker of version 1 marks a crash as a stack overflow.
const EARLY_OVERFLOW_BIT: u64 = 1 << 16;

/// One of the two rings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the supervisor. This ring has no tail: the supervisor knows from the records how much has been read.
    Commands,
    /// From the worker.
    Journal,
}

/// The details that the crash handler writes to shared memory.
#[derive(Debug)]
pub struct CrashNote {
    /// What happened.
    pub crash: Crash,
    /// The test, hook or library that spawned the crashed thread. `None` for a thread that runs bodies.
    pub starter: Option<NodeId>,
    /// Where it happened.
    pub stack: Vec<u64>,
}

/// The shared memory.
pub struct SharedState(SharedMemory);

impl SharedState {
    /// Maps `file`, which is empty or another side's shared state.
    pub fn map(file: &File) -> io::Result<SharedState> {
        SharedMemory::map(file, END).map(SharedState)
    }

    #[inline]
    fn word(&self, offset: usize) -> &AtomicU64 {
        &self.0.words()[offset]
    }

    /// How many words have been written to a ring.
    #[inline]
    pub(super) fn head(&self, direction: Direction) -> &AtomicU64 {
        self.word(if direction == Direction::Journal { JOURNAL_HEAD } else { COMMANDS_HEAD })
    }

    /// How many words have been read from a ring.
    #[inline]
    pub(super) fn tail(&self, direction: Direction) -> Option<&AtomicU64> {
        (direction == Direction::Journal).then(|| self.word(JOURNAL_TAIL))
    }

    /// The words of a ring. The length is a power of two.
    #[inline]
    pub(super) fn ring(&self, direction: Direction) -> &[AtomicU64] {
        &self.0.words()[if direction == Direction::Journal { JOURNAL..COMMANDS } else { COMMANDS..END }]
    }

    /// Asks the worker to begin no more steps of `script`.
    pub fn set_cancelled(&self, script: u32) {
        self.word(CANCELLED).store(SEAL | u64::from(script), Release);
    }

    /// See [`SharedState::set_cancelled`].
    #[inline]
    pub fn is_cancelled(&self, script: u32) -> bool {
        self.word(CANCELLED).load(Acquire) == SEAL | u64::from(script)
    }

    /// Asks a body that is waiting to give up.
    pub fn set_interrupted(&self, is_interrupted: bool) {
        self.word(INTERRUPTED).store(if is_interrupted { SEAL } else { 0 }, Release);
    }

    /// See [`SharedState::set_interrupted`].
    #[inline]
    pub fn is_interrupted(&self) -> bool {
        self.word(INTERRUPTED).load(Acquire) == SEAL
    }

    /// Sets the total time for which the supervisor has stalled the worker. It does not count towards any timeout.
    pub fn set_stalled(&self, time: Duration) {
        self.word(STALLED_MICROS).store(time.as_micros() as u64, SeqCst);
    }

    /// See [`SharedState::set_stalled`].
    #[inline]
    pub fn stalled(&self) -> Duration {
        Duration::from_micros(self.word(STALLED_MICROS).load(Acquire))
    }

    /// Publishes how many bytes the supervisor has read from the output pipe, and whether a read is in progress.
    pub fn set_drained(&self, bytes: u64, is_reading: bool) {
        self.word(DRAINED).store((bytes << 1) | u64::from(is_reading), SeqCst);
    }

    /// The total number of bytes written to the output pipe. `None` if the supervisor was reading it at that moment.
    pub fn printed(&self, unread_bytes: impl FnOnce() -> u64) -> Option<u64> {
        let drained = self.word(DRAINED).load(SeqCst);
        let unread = unread_bytes();
        (drained & 1 == 0 && drained == self.word(DRAINED).load(SeqCst)).then_some((drained >> 1) + unread)
    }

    /// Safe to call in a signal handler, as is [`SharedState::note_crash_frame`].
    pub fn note_crash(&self, crash: Crash, starter_label: u64) {
        self.word(CRASH_CODE).store(crash.code.into(), Relaxed);
        self.word(CRASH_STARTER).store(starter_label, Relaxed);
        self.word(CRASH).store(SEAL | u64::from(crash.is_stack_overflow), Release);
    }

    /// Adds to the stack of the crash.
    pub fn note_crash_frame(&self, depth: usize, address: u64) {
        self.word(CRASH_STACK + depth).store(address, Release);
    }

    /// The crash note, if the worker crashed.
    pub fn crash_note(&self) -> Option<CrashNote> {
        let word = self.word(CRASH).load(Acquire);
        if word >> 32 != SEAL >> 32 {
            return None;
        }
        let (crash, stack_start) = match word as u8 {
            flag @ (0 | 1) => {
                let code = self.word(CRASH_CODE).load(Acquire) as u32;
                (Crash { code, is_stack_overflow: flag == 1 }, CRASH_STACK)
            }
            // Early workers of version 1 put the signal here, which is never 0 or 1, and have no word for the code.
            signal => (Crash { code: signal.into(), is_stack_overflow: word & EARLY_OVERFLOW_BIT != 0 }, CRASH_CODE),
        };
        Some(CrashNote {
            crash,
            starter: labelled_node(self.word(CRASH_STARTER).load(Acquire)),
            stack: (0..MAX_FRAMES).map(|depth| self.word(stack_start + depth).load(Acquire)).collect(),
        })
    }
}
