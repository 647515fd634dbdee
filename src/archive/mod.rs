//! The file that `rspec-run archive` writes: a tar file compressed with zstd. Its first entry is a `manifest`, which
//! lists the others. The commands decide what goes in, and what the manifest's `build` means.

mod checkout;
mod compiled_paths;
mod frames;
mod manifest;
mod read;
mod relocation;
mod write;

pub use checkout::{Archive, Unpacked};
pub use compiled_paths::{Doubt, find_compiled_paths};
pub use manifest::{Folder, Manifest, Platform};
pub use write::{source_digest, write};
