//! The layout of the memory that the supervisor and a worker share.
//!
//! A spec can overwrite any of it. So each side keeps its own copy of what it owns and writes that again and again,
//! and what the other side owns is only ever a hint.

use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use rspec_engine::Cause;
use serde::{Deserialize, Serialize};

use crate::os::shared_memory::SharedMemory;
use crate::os::stack::MOST_FRAMES;

// Word offsets. The two sides' busy words are on different cache lines.
const HEAD: usize = 0;
const TAIL: usize = 16;
const WISH: usize = 17;
const STALLED_MICROS: usize = 18;
/// Twice the number of bytes read from the output pipe, plus one while a read is under way.
const DRAINED: usize = 19;
const CRASH: usize = 32;
const CRASH_OWNER: usize = 33;
const CRASH_STACK: usize = 34;
const RING: usize = 256;

pub const RING_WORDS: usize = 16 * 1024;

/// The high half of a wish or a crash note, which a stray write is unlikely to hit on.
const SEAL: u64 = 0x5e41_ed5e << 32;
const OVERFLOW_BIT: u64 = 1 << 16;

/// What the supervisor wants of a worker that is between steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Wish {
    Continue,
    /// The reporters are behind. Waiting here keeps memory bounded without eating into any time limit.
    Pause,
    Bail,
    /// Also cuts short a body that is waiting.
    Interrupt,
}

impl Wish {
    /// Why tests are not run once this wish has halted a worker.
    pub fn cause(self) -> Cause {
        if self == Wish::Interrupt { Cause::Interrupt } else { Cause::Bail }
    }
}

/// What a fatal signal's handler leaves behind.
pub struct CrashNote {
    pub signal: i32,
    pub is_stack_overflow: bool,
    /// The label of the thread, unless it is the one that runs the bodies.
    pub owner: u64,
    pub stack: Vec<u64>,
}

pub struct Board(SharedMemory);

impl Board {
    pub fn map(file: &File) -> io::Result<Board> {
        SharedMemory::map(file, RING + RING_WORDS).map(Board)
    }

    fn word(&self, offset: usize) -> &AtomicU64 {
        &self.0.words()[offset]
    }

    /// How many words the worker has written to the ring.
    pub(super) fn head(&self) -> &AtomicU64 {
        self.word(HEAD)
    }

    /// How many of them the supervisor has taken.
    pub(super) fn tail(&self) -> &AtomicU64 {
        self.word(TAIL)
    }

    pub(super) fn ring(&self, position: u64) -> &AtomicU64 {
        self.word(RING + (position % RING_WORDS as u64) as usize)
    }

    pub fn set_wish(&self, wish: Wish) {
        self.word(WISH).store(SEAL | wish as u64, Release);
    }

    pub fn wish(&self) -> Wish {
        let word = self.word(WISH).load(Acquire);
        [Wish::Pause, Wish::Bail, Wish::Interrupt]
            .into_iter()
            .find(|&wish| word == SEAL | wish as u64)
            .unwrap_or(Wish::Continue)
    }

    /// Sets the time that does not count against any limit, because the supervisor held the worker up.
    pub fn set_stalled(&self, time: Duration) {
        self.word(STALLED_MICROS).store(time.as_micros() as u64, SeqCst);
    }

    pub fn stalled(&self) -> Duration {
        Duration::from_micros(self.word(STALLED_MICROS).load(Acquire))
    }

    pub fn set_drained(&self, bytes: u64, reading: bool) {
        self.word(DRAINED).store(bytes << 1 | u64::from(reading), SeqCst);
    }

    /// How many bytes have ever gone into the output pipe. `None` if the supervisor was reading it just then.
    pub fn printed(&self, unread_bytes: impl FnOnce() -> u64) -> Option<u64> {
        let drained = self.word(DRAINED).load(SeqCst);
        let unread = unread_bytes();
        (drained & 1 == 0 && drained == self.word(DRAINED).load(SeqCst)).then_some((drained >> 1) + unread)
    }

    /// Safe to call in a signal handler, as is [`Board::note_crash_frame`].
    pub fn note_crash(&self, signal: i32, is_stack_overflow: bool, owner: u64) {
        self.word(CRASH_OWNER).store(owner, Relaxed);
        self.word(CRASH).store(SEAL | if is_stack_overflow { OVERFLOW_BIT } else { 0 } | signal as u64, Release);
    }

    pub fn note_crash_frame(&self, depth: usize, address: u64) {
        self.word(CRASH_STACK + depth).store(address, Release);
    }

    pub fn crash_note(&self) -> Option<CrashNote> {
        let word = self.word(CRASH).load(Acquire);
        (word >> 32 == SEAL >> 32).then(|| CrashNote {
            signal: i32::from(word as u8),
            is_stack_overflow: word & OVERFLOW_BIT != 0,
            owner: self.word(CRASH_OWNER).load(Acquire),
            stack: (0..MOST_FRAMES).map(|depth| self.word(CRASH_STACK + depth).load(Acquire)).collect(),
        })
    }
}
