//! `rspec-run archive` and `--archive`: build once, and run elsewhere without a Rust toolchain.
//!
//! The file is a tar file compressed with zstd. Its first entry is a `manifest`, which lists the others. `create` turns
//! a build into the manifest's `contents`, and `load` turns them back into a build.

mod checkout;
mod compiled_paths;
mod contents;
mod create;
mod frames;
mod load;
mod manifest;
mod read;
mod relocation;
mod variables;
mod write;

pub use checkout::{Archive, Unpacked};
pub use create::create;
pub use load::load;
