//! Looks at a shared library without loading it, which would run its code, or crash on a truncated file.

mod elf;
mod library;
mod others;

pub use library::{data_sections, has_symbol, inspect, read_loaded_sections};
#[cfg(windows)]
pub use others::dependencies;
