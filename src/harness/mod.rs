//! The programs that `cargo test` runs: what tests each has, and the command line that runs some of them.

mod command;
mod listing;
mod places;
pub mod rustdoc;

pub use command::{Archived, CargoTest, Harness, Ignored, Kind};
pub use listing::{Crate, Listing, is_libtest_binary, list, speaks_libtest};
