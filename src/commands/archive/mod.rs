//! `rspec-run archive` and `--archive`: build once, and run elsewhere without a Rust toolchain.
//!
//! `create` turns a build into the `contents` of an archive, and `load` turns them back into a build. `doubts` handles
//! test binaries that have paths of the build machine compiled in.

mod contents;
mod create;
mod doubts;
mod load;
mod variables;

pub use create::create;
pub use doubts::Doubts;
pub use load::{Loaded, load};
