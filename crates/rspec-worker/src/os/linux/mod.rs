//! Linux, on x86-64 and AArch64.

mod c;
#[cfg(feature = "supervised")]
mod crash;
mod environment;
#[cfg(feature = "supervised")]
mod inherited;
#[cfg(feature = "supervised")]
mod library;
mod process;
#[cfg(feature = "supervised")]
mod shared_memory;
mod signals;
mod stack;
mod streams;

#[cfg(feature = "supervised")]
pub use crash::{Crash, busy_thread_stack, handle_crashes};
pub use environment::set_env;
#[cfg(feature = "supervised")]
pub use inherited::{Doorbell, Inherited, OutputPipe};
#[cfg(feature = "supervised")]
pub use library::open_specs;
pub use process::{is_forked_child, main_stack_bytes, mark_busy_thread, notice_forks, quickest_system_call};
#[cfg(feature = "supervised")]
pub use shared_memory::SharedMemory;
pub use signals::{BlockedSignals, SignalStack};
#[cfg(feature = "supervised")]
pub use stack::modules;
pub use stack::{MAX_FRAMES, capture_stack, walk_stack};
pub use streams::Streams;
