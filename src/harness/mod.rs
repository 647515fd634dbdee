//! The harnesses that `cargo test` runs: which tests each has, and the command line that runs a subset of them.

mod command;
mod listing;
mod places;
pub mod rustdoc;

pub use command::{Archived, CargoTest, Harness, Ignored, Kind};
pub use listing::{Crate, Listing, is_libtest_binary, list, speaks_libtest};
