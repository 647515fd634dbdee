//! The programs that `cargo test` runs: what tests each has, and the command line that runs some of them.

mod command;
mod listing;
mod places;
pub mod rustdoc;

pub use command::{Harness, Ignored, Invocation, Kind, Options};
pub use listing::{Listing, is_libtest_program, list};
pub use places::locate_functions;
