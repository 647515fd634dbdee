//! The worker's records, in a ring of shared words.
//!
//! An entry is one word of kind, length and checksum, then its bytes, padded to whole words. An entry may be larger
//! than the ring. The checksum covers the entry's place in the journal, so stale or stray bytes never pass as a result.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::Record;
use super::board::{Board, RING_WORDS};

// The first word of an entry, from the lowest bit: length, kind, a check of those two, a check of the bytes.
/// The worker's limits on messages and values keep every entry within this.
const LENGTH_BITS: u64 = (1 << 25) - 1;
const NODES_BIT: u64 = 1 << 25;
const SHAPE_BITS: u64 = LENGTH_BITS | NODES_BIT;
const CHECKED_SHAPE_BITS: u64 = (1 << 40) - 1;

/// The journal holds bytes that no worker wrote on purpose.
#[derive(Debug, PartialEq, Eq)]
pub struct Corrupt;

#[derive(Debug)]
pub enum Entry {
    Record(Record),
    /// Encoded declarations, one after the other.
    Nodes(Vec<u8>),
}

fn words_of(bytes: &[u8]) -> impl Iterator<Item = u64> {
    let (whole, rest) = bytes.as_chunks::<8>();
    let last = (!rest.is_empty()).then(|| rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    whole.iter().map(|&word| u64::from_le_bytes(word)).chain(last)
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The length has a check of its own, or a wrong one would have the reader wait for bytes that never come.
fn checked_shape(serial: u64, shape: u64) -> u64 {
    (mix(mix(!serial, shape), 0) >> 24) & CHECKED_SHAPE_BITS & !SHAPE_BITS | shape
}

fn header(serial: u64, shape: u64, bytes: &[u8]) -> u64 {
    mix(words_of(bytes).fold(mix(serial, shape), mix), 0) & !CHECKED_SHAPE_BITS | checked_shape(serial, shape)
}

pub struct JournalWriter {
    board: Arc<Board>,
    head: u64,
    serial: u64,
    buffer: Vec<u8>,
    doorbell: Box<dyn Fn() + Send>,
}

impl JournalWriter {
    pub fn new(board: Arc<Board>, doorbell: Box<dyn Fn() + Send>) -> JournalWriter {
        JournalWriter { board, head: 0, serial: 0, buffer: Vec::new(), doorbell }
    }

    pub fn write(&mut self, record: &Record) {
        self.buffer.clear();
        let buffer =
            postcard::to_extend(record, std::mem::take(&mut self.buffer)).expect("every record can be encoded");
        self.write_entry(0, &buffer);
        self.buffer = buffer;
    }

    pub fn write_nodes(&mut self, nodes: &[u8]) {
        self.write_entry(NODES_BIT, nodes);
    }

    /// Has the supervisor look now, instead of within a few milliseconds.
    pub fn ring(&self) {
        (self.doorbell)();
    }

    /// Waits until the supervisor has taken everything.
    pub fn wait_until_read(&self) {
        self.wait_for_room(RING_WORDS as u64);
    }

    fn room(&self) -> u64 {
        (RING_WORDS as u64).saturating_sub(self.head.wrapping_sub(self.board.tail().load(Acquire)))
    }

    fn wait_for_room(&self, words: u64) -> u64 {
        let mut pause = Duration::from_micros(20);
        while self.room() < words {
            self.board.head().store(self.head, Release);
            self.ring();
            std::thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_millis(10));
        }
        self.room()
    }

    fn write_entry(&mut self, kind: u64, bytes: &[u8]) {
        let mut room = 0;
        for word in std::iter::once(header(self.serial, kind | bytes.len() as u64, bytes)).chain(words_of(bytes)) {
            while room == 0 {
                room = self.wait_for_room(1);
            }
            self.board.ring(self.head).store(word, Relaxed);
            self.head += 1;
            room -= 1;
        }
        self.serial += 1;
        self.board.head().store(self.head, Release);
    }
}

pub struct JournalReader {
    board: Arc<Board>,
    tail: u64,
    serial: u64,
    /// A private copy, which cannot change between being checked and being decoded.
    bytes: Vec<u8>,
    consumed: usize,
}

impl JournalReader {
    pub fn new(board: Arc<Board>) -> JournalReader {
        JournalReader { board, tail: 0, serial: 0, bytes: Vec::new(), consumed: 0 }
    }

    /// Copies what is new out of the ring, and says whether anything was.
    pub fn refill(&mut self) -> Result<bool, Corrupt> {
        let head = self.board.head().load(Acquire);
        let new_words = head.checked_sub(self.tail).filter(|&words| words <= RING_WORDS as u64).ok_or(Corrupt)?;
        self.bytes.drain(..std::mem::take(&mut self.consumed));
        self.bytes.extend((self.tail..head).flat_map(|position| self.board.ring(position).load(Relaxed).to_le_bytes()));
        self.tail = head;
        Ok(new_words > 0)
    }

    /// Lets the worker write over what has been copied.
    pub fn release(&self) {
        self.board.tail().store(self.tail, Release);
    }

    /// The next whole entry among those copied.
    pub fn next(&mut self) -> Result<Option<Entry>, Corrupt> {
        let Some((&first, rest)) = self.bytes[self.consumed..].split_first_chunk::<8>() else {
            return Ok(None);
        };
        let first = u64::from_le_bytes(first);
        let length = (first & LENGTH_BITS) as usize;
        if first & CHECKED_SHAPE_BITS != checked_shape(self.serial, first & SHAPE_BITS) {
            return Err(Corrupt);
        }
        let Some(bytes) = rest.get(..length) else { return Ok(None) };
        if first != header(self.serial, first & SHAPE_BITS, bytes) {
            return Err(Corrupt);
        }
        self.serial += 1;
        self.consumed += 8 + length.next_multiple_of(8);
        Ok(Some(match first & NODES_BIT {
            0 => Entry::Record(postcard::from_bytes(bytes).map_err(|_| Corrupt)?),
            _ => Entry::Nodes(bytes.to_vec()),
        }))
    }
}

#[cfg(test)]
mod tests;
