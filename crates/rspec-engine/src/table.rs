//! The one hash table that this crate and the DSL use.
//!
//! Each distinct `HashMap` type, like each call of `sort`, adds noticeable compile time to every user's first build.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use crate::event::Id;

/// Ids are hashes already.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, _: &[u8]) {
        unreachable!("an id hashes as one u64");
    }

    fn write_u64(&mut self, bits: u64) {
        self.0 = bits;
    }
}

/// A number for each id.
#[derive(Default)]
pub struct IdTable(HashMap<Id, u32, BuildHasherDefault<IdHasher>>);

impl IdTable {
    /// The number of `id`.
    pub fn get(&self, id: Id) -> Option<u32> {
        self.0.get(&id).copied()
    }

    /// Sets the number of `id`.
    pub fn set(&mut self, id: Id, number: u32) {
        self.0.insert(id, number);
    }

    /// Increments the count of `id`, and returns the previous count.
    pub fn count(&mut self, id: Id) -> u32 {
        let earlier = self.get(id).unwrap_or(0);
        self.set(id, earlier + 1);
        earlier
    }
}
