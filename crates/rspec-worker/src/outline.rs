//! A worker's copy of a library's nodes. It keeps the encoded bytes that it sends, and decodes them for its few
//! lookups.

use rspec_engine::{Declaration, Kind};

use crate::protocol::Wire;

struct Entry {
    /// Where its declaration starts.
    offset: usize,
    kind: Kind,
    parent: u32,
    /// It is a `steps` suite, or inside one.
    is_in_steps: bool,
}

#[derive(Default)]
pub struct Outline {
    encoded: Vec<u8>,
    /// How much of `encoded` has been sent.
    sent: usize,
    /// Node number `n` is at index `n - 1`.
    entries: Vec<Entry>,
    /// The source file of the latest node.
    pub last_file: Vec<u8>,
}

impl Outline {
    /// Returns the node's number.
    pub fn add(&mut self, node: &Declaration<'_>) -> u32 {
        let is_in_steps = self.is_in_steps(node.parent) || node.marks.as_ref().is_some_and(|marks| marks.steps);
        // The supervisor refuses a parent that is not an earlier node. Until it does, that parent must not form a
        // cycle.
        let parent = if self.entry(node.parent).is_some() { node.parent } else { 0 };
        self.entries.push(Entry { offset: self.encoded.len(), kind: node.kind, parent, is_in_steps });
        node.write(&mut self.encoded);
        self.entries.len() as u32
    }

    pub fn unsent_bytes(&self) -> usize {
        self.encoded.len() - self.sent
    }

    pub fn take_unsent(&mut self) -> Vec<u8> {
        let start = std::mem::replace(&mut self.sent, self.encoded.len());
        self.encoded[start..].to_vec()
    }

    fn entry(&self, number: u32) -> Option<&Entry> {
        self.entries.get(number.checked_sub(1)? as usize)
    }

    pub fn kind(&self, number: u32) -> Option<Kind> {
        Some(self.entry(number)?.kind)
    }

    pub fn parent(&self, number: u32) -> u32 {
        self.entry(number).map_or(0, |entry| entry.parent)
    }

    pub fn is_in_steps(&self, number: u32) -> bool {
        self.entry(number).is_some_and(|entry| entry.is_in_steps)
    }

    /// The node's own title; empty if there is no such node.
    pub fn title(&self, number: u32) -> String {
        let node = self.entry(number).and_then(|entry| Declaration::read(&mut &self.encoded[entry.offset..]));
        node.map(|node| node.title.into_owned()).unwrap_or_default()
    }

    /// The titles of its suites and its own, joined by spaces.
    pub fn full_title(&self, number: u32) -> String {
        match self.parent(number) {
            0 => self.title(number),
            parent => format!("{} {}", self.full_title(parent), self.title(number)),
        }
    }
}
