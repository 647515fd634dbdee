//! A hash to compare values by, within a run or between runs.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// The hash of a value is the same in every run of the same rspec-run build.
pub fn digest(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
