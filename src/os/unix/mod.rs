//! POSIX. Only `linux` and `macos.rs` go beyond it.

pub(super) mod causes;
mod descriptors;
mod extras;
pub mod files;
pub mod interrupts;
pub mod library;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
mod orphans;
mod own_program;
pub mod pipes;
pub mod process;
mod replace;
mod sentinel;
mod session;
pub mod shell;
pub mod terminal;
pub mod test_process;
mod tree;
pub mod worker;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(target_os = "macos")]
use macos as system;
