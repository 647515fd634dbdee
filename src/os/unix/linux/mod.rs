//! Linux-specific code.

mod kernel;
mod loader;
mod opens;
#[cfg(all(feature = "follow-threads", target_env = "gnu", not(target_feature = "crt-static")))]
mod threads;

pub use kernel::extras;
pub use libc::{POSIX_SPAWN_SETSID, posix_spawn_file_actions_addchdir_np};
pub use loader::{FORMAT, LINK_WHOLE_ARCHIVE, missing_dependency, reserve_thread_bytes};
