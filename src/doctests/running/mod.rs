//! Runs doctests, each in a process of its own.
//!
//! For those that we compile, `queue` decides what to compile or run next, `executor` does that on threads, and
//! `process` runs one doctest. `builders` starts compiling ahead of time. The rest are left to `rustdoc`.

mod batch;
mod builders;
mod executor;
mod process;
mod queue;
mod rustdoc;
mod rustdoc_options;

pub use batch::run;
pub use builders::Builders;
pub use rustdoc_options::{LIMITER_FLAG, run_limited};
