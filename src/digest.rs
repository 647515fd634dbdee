//! A hash to compare values by, within a run or between runs.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// Every run of the same build of this program gets the same hash for a value.
pub fn digest(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
