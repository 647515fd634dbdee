//! Every call into the operating system that std does not make for us. It is written for Linux with glibc.
#![allow(unsafe_code)]

#[cfg(not(target_os = "linux"))]
compile_error!("rspec-run runs on Linux only");

pub mod crash;
pub mod files;
pub mod process;
pub mod shared_memory;
pub mod signals;
pub mod stack;
pub mod terminal;
pub mod threads;
pub mod worker;
