//! Runs doctests, each in a process of its own.
//!
//! For those that we compile, `queue` decides what to compile or run next, `executor` does that on threads, and
//! `process` runs one doctest. `builders` starts compiling ahead of time. The rest are left to `rustdoc`.
//! `confirming` judges a failure in a shared binary.

mod batch;
mod builders;
mod confirming;
mod executor;
mod process;
mod queue;
mod rustdoc;
mod rustdoc_options;

pub use batch::run;
pub use builders::Builders;
pub use rustdoc_options::{LIMITER_FLAG, run_limited};
