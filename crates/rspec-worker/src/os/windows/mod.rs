//! Windows.

mod c;
#[cfg(feature = "supervised")]
mod handles;
#[cfg(feature = "supervised")]
mod inherited;
#[cfg(feature = "supervised")]
mod library;
#[cfg(feature = "supervised")]
pub(super) mod mapping;
mod process;
mod stack;
mod streams;

#[cfg(feature = "supervised")]
pub use handles::{Event, Lender, unread_bytes, wait_for_any};
#[cfg(feature = "supervised")]
pub use inherited::{Doorbell, Inherited, OutputPipe};
#[cfg(feature = "supervised")]
pub use library::{load, open_specs};
pub use process::{
    BlockedSignals, SignalStack, at_exit, busy_thread_stack, exit_now, handle_crashes, is_forked_child,
    main_stack_bytes, mark_busy_thread, notice_forks, set_env,
};
pub use stack::{capture_stack, modules, walk_stack};
pub use streams::Streams;
