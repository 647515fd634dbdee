//! The back end for test binaries: those of libtest, and those with `harness = false`.
//!
//! `listing` asks a binary for its tests. The [`Driver`] runs a batch of them, a process at a time: `schedule` decides
//! which tests still need a result and which caused a crash, and `judge` what a process's output proves. Neither
//! touches a process; `attempt` does. Rustdoc prints as libtest does, so it is driven here too, as a [`Dialect`].

mod attempt;
mod binary;
mod binary_dialect;
mod closing;
mod console;
pub mod details;
mod dialect;
mod driver;
mod judge;
pub mod listing;
mod places;
mod schedule;
mod timeline;
mod trust;

pub use binary::{Harness, TestBinary};
pub use binary_dialect::run;
pub use dialect::{Clock, Dialect, Explained, Invocation, Options, Stream};
pub use driver::Driver;
pub use schedule::Work;
