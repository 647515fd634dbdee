//! Linux and macOS, on x86-64 and AArch64. Only `linux.rs` and `macos.rs` differ between them.

mod c;
#[cfg(feature = "supervised")]
mod crash;
mod environment;
#[cfg(feature = "supervised")]
mod inherited;
#[cfg(feature = "supervised")]
mod library;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(feature = "supervised")]
pub(super) mod mapping;
mod process;
mod signals;
mod stack;
mod streams;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(target_os = "macos")]
use macos as system;

#[cfg(feature = "supervised")]
pub use crash::{busy_thread_stack, handle_crashes};
pub use environment::set_env;
#[cfg(feature = "supervised")]
pub use inherited::{Doorbell, Inherited, OutputPipe};
#[cfg(feature = "supervised")]
pub use library::open_specs;
pub use process::{at_exit, exit_now, is_forked_child, main_stack_bytes, mark_busy_thread, notice_forks};
pub use signals::{BlockedSignals, SignalStack};
pub use stack::{capture_stack, walk_stack};
pub use streams::Streams;
pub use system::modules;
