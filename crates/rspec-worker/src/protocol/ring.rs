//! A ring buffer of messages in shared memory.
//!
//! An entry is one word of length and checksum, then its bytes, padded to whole words. A journal entry may be larger
//! than the ring. The checksum covers the entry's position in the stream, so stale or stray bytes are rejected.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::shared_state::{Direction, SharedState};
use super::wire::Wire;

// The first word of an entry, from the lowest bit: the length, a check of that, a check of the bytes.
/// The worker's limits on messages and values keep every entry within this.
const LENGTH_BITS: u64 = (1 << 25) - 1;
const CHECKED_LENGTH_BITS: u64 = (1 << 40) - 1;

/// The ring holds bytes that the other side did not write on purpose.
#[derive(Debug, PartialEq, Eq)]
pub struct Corrupt;

fn words_of(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.chunks(8).map(|chunk| match chunk.try_into() {
        Ok(whole) => u64::from_le_bytes(whole),
        Err(_) => chunk.iter().rev().fold(0, |word, &byte| (word << 8) | u64::from(byte)),
    })
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The length has its own checksum, or a corrupt length would make the reader wait for bytes that never come.
fn checked_length(serial: u64, length: u64) -> u64 {
    ((mix(mix(!serial, length), 0) >> 24) & CHECKED_LENGTH_BITS & !LENGTH_BITS) | length
}

fn header(serial: u64, bytes: &[u8]) -> u64 {
    let length = bytes.len() as u64;
    (mix(words_of(bytes).fold(mix(serial, length), mix), 0) & !CHECKED_LENGTH_BITS) | checked_length(serial, length)
}

/// The writing end of a ring.
pub struct Writer {
    shared_state: Arc<SharedState>,
    direction: Direction,
    head: u64,
    serial: u64,
    buffer: Vec<u8>,
}

impl Writer {
    /// Starts at the beginning of the ring.
    pub fn new(shared_state: Arc<SharedState>, direction: Direction) -> Writer {
        Writer { shared_state, direction, head: 0, serial: 0, buffer: Vec::new() }
    }

    /// Adds a message. While the ring is full, it calls `ring_doorbell` and waits.
    pub fn write<'a>(&mut self, message: &impl Wire<'a>, ring_doorbell: &dyn Fn()) {
        let mut bytes = std::mem::take(&mut self.buffer);
        bytes.clear();
        message.write(&mut bytes);
        self.write_entry(&bytes, ring_doorbell);
        self.buffer = bytes;
    }

    /// Stores the write position in shared memory, which also repairs it if a spec has overwritten it.
    pub fn publish(&self) {
        self.shared_state.head(self.direction).store(self.head, Release);
    }

    pub(super) fn write_entry(&mut self, bytes: &[u8], ring_doorbell: &dyn Fn()) {
        let ring = self.shared_state.ring(self.direction);
        let mut room = 0;
        for word in std::iter::once(header(self.serial, bytes)).chain(words_of(bytes)) {
            if room == 0 {
                room = self.wait_for_room(ring_doorbell);
            }
            ring[self.head as usize & (ring.len() - 1)].store(word, Relaxed);
            self.head += 1;
            room -= 1;
        }
        self.serial += 1;
        self.publish();
    }

    fn wait_for_room(&self, ring_doorbell: &dyn Fn()) -> u64 {
        let size = self.shared_state.ring(self.direction).len() as u64;
        let mut pause = Duration::from_micros(20);
        loop {
            let unread =
                self.shared_state.tail(self.direction).map_or(0, |tail| self.head.wrapping_sub(tail.load(Acquire)));
            if unread < size {
                return size - unread;
            }
            self.publish();
            ring_doorbell();
            std::thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_millis(10));
        }
    }
}

/// The reading end of a ring.
pub struct Reader {
    shared_state: Arc<SharedState>,
    direction: Direction,
    tail: u64,
    serial: u64,
    /// A private copy, which cannot change between being checked and being decoded.
    bytes: Vec<u8>,
    consumed: usize,
}

impl Reader {
    /// Starts at the beginning of the ring.
    pub fn new(shared_state: Arc<SharedState>, direction: Direction) -> Reader {
        Reader { shared_state, direction, tail: 0, serial: 0, bytes: Vec::new(), consumed: 0 }
    }

    /// Copies new words out of the ring, and frees their space for the writer. Returns whether there were any.
    pub fn refill(&mut self) -> Result<bool, Corrupt> {
        let ring = self.shared_state.ring(self.direction);
        let head = self.shared_state.head(self.direction).load(Acquire);
        let new_words = head.checked_sub(self.tail).filter(|&words| words <= ring.len() as u64).ok_or(Corrupt)?;
        self.bytes.drain(..std::mem::take(&mut self.consumed));
        let word_at = |position: u64| ring[position as usize & (ring.len() - 1)].load(Relaxed);
        self.bytes.extend((self.tail..head).flat_map(|position| word_at(position).to_le_bytes()));
        self.tail = head;
        if let Some(tail) = self.shared_state.tail(self.direction) {
            tail.store(head, Release);
        }
        Ok(new_words > 0)
    }

    /// The next whole message among those copied.
    pub fn read<T: for<'a> Wire<'a>>(&mut self) -> Result<Option<T>, Corrupt> {
        let Some((&first, rest)) = self.bytes[self.consumed..].split_first_chunk::<8>() else {
            return Ok(None);
        };
        let first = u64::from_le_bytes(first);
        let length = (first & LENGTH_BITS) as usize;
        if first & CHECKED_LENGTH_BITS != checked_length(self.serial, length as u64) {
            return Err(Corrupt);
        }
        let Some(mut bytes) = rest.get(..length) else { return Ok(None) };
        if first != header(self.serial, bytes) {
            return Err(Corrupt);
        }
        self.serial += 1;
        self.consumed += 8 + length.next_multiple_of(8);
        T::read(&mut bytes).map(Some).ok_or(Corrupt)
    }
}
