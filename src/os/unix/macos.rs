//! What is macOS's own.

use std::ffi::{OsString, c_char, c_int, c_short};

use super::extras::Extras;
use crate::os::Format;

pub const FORMAT: Format = Format::MachO;
/// Makes `cc` link an archive whole into a shared library, whatever it leaves undefined.
pub const LINK_WHOLE_ARCHIVE: &[&str] = &["-dynamiclib", "-Wl,-undefined,dynamic_lookup,-all_load"];
/// Since macOS 10.15, as is the function below.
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

/// The loader finds room for thread-local values by itself.
pub fn reserve_thread_bytes(_: u64) -> Option<(OsString, OsString)> {
    None
}

/// The library that the loader's complaint says it cannot find.
pub fn missing_dependency(complaint: &str) -> Option<&str> {
    complaint.split_once("Library not loaded: ")?.1.lines().next()
}
