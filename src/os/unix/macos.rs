//! macOS-specific code.

use std::ffi::{OsString, c_char, c_int, c_short};

use super::extras::Extras;
use crate::os::Format;

pub const FORMAT: Format = Format::MachO;
/// Flags that make `cc` link a whole static library into a shared one, allowing undefined symbols.
pub const LINK_WHOLE_ARCHIVE: &[&str] = &["-dynamiclib", "-Wl,-undefined,dynamic_lookup,-all_load"];
/// Available since macOS 10.15, as is the function below.
pub const POSIX_SPAWN_SETSID: c_short = 0x400;

unsafe extern "C" {
    pub fn posix_spawn_file_actions_addchdir_np(
        actions: *mut libc::posix_spawn_file_actions_t,
        folder: *const c_char,
    ) -> c_int;
}

pub fn extras() -> Option<&'static dyn Extras> {
    None
}

/// Not needed: the loader allocates thread-local storage by itself.
pub fn reserve_thread_bytes(_: u64) -> Option<(OsString, OsString)> {
    None
}

/// The missing library that the dynamic loader's error names.
pub fn missing_dependency(complaint: &str) -> Option<&str> {
    complaint.split_once("Library not loaded: ")?.1.lines().next()
}
