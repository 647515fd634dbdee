//! Doctests, each of which runs in a process of its own.
//!
//! Most are compiled by [`crate::doctests`]: `queue` decides what to compile or run next, `executor` does that on
//! threads, and `process` runs one doctest. `builders` starts compiling ahead of time. The rest are left to `rustdoc`.

mod builders;
mod executor;
mod process;
mod queue;
mod rustdoc;

pub use builders::Builders;
pub use executor::{DoctestExecutor, DoctestUpdate, Setup};
pub use rustdoc::Rustdoc;
