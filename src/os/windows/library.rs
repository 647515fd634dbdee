//! DLLs: where they are looked for, and loading them.

use std::ffi::OsString;
use std::fs::File;
use std::path::Path;

use libloading::os::windows::{LOAD_LIBRARY_AS_DATAFILE, Library};
use rspec_abi as abi;
use rspec_worker::os::LIBRARY_PATH_VARIABLE;
use windows_sys::Win32::Foundation::ERROR_MOD_NOT_FOUND;

use crate::os::{Format, formats};

pub const FORMAT: Format = Format::Pe;
/// Whether a library that is loaded cannot be replaced.
pub const LOADING_LOCKS_FILE: bool = true;
/// Makes MinGW's `cc` link an archive whole into a DLL, whatever it leaves undefined.
pub const LINK_WHOLE_ARCHIVE: &[&str] = &["-shared", "-nostdlib", "-Wl,--noinhibit-exec,--whole-archive"];

/// The loader finds room for thread-local values by itself.
pub fn reserve_thread_bytes(_: u64) -> Option<(OsString, OsString)> {
    None
}

/// Opens the spec library whose path has these bytes, for good.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    // SAFETY: the entry point has the ABI's type, by its name.
    unsafe { open(Path::new(&*String::from_utf8_lossy(path)), abi::SPEC_ENTRY_PREFIX) }
}

/// Opens a reporter plug-in for good.
pub fn open_reporter(path: &Path) -> Result<abi::ReporterEntry, String> {
    // SAFETY: as above.
    unsafe { open(path, abi::REPORTER_ENTRY_PREFIX) }
}

/// # Safety
/// `Entry` is the type of the function that `prefix` and the ABI's version name.
unsafe fn open<Entry: Copy>(path: &Path, prefix: &str) -> Result<Entry, String> {
    match rspec_worker::os::load(path, prefix) {
        // SAFETY: the caller's promise.
        Ok(entry) => Ok(unsafe { std::mem::transmute_copy(&entry) }),
        Err(error) if error.raw_os_error() == Some(ERROR_MOD_NOT_FOUND as i32) => {
            let needed = missing_dependency(path).unwrap_or_else(|| "of one of its own dependencies".to_owned());
            Err(format!(
                "it is missing a dependency, {needed}; install that, or add its folder to {LIBRARY_PATH_VARIABLE}"
            ))
        }
        Err(error) => Err(format!("it cannot be loaded: {error}")),
    }
}

/// The loader does not say which.
fn missing_dependency(path: &Path) -> Option<String> {
    // SAFETY: as a data file, none of its code runs.
    let is_found = |name: &str| unsafe { Library::load_with_flags(name, LOAD_LIBRARY_AS_DATAFILE) }.is_ok();
    let needed = formats::dependencies(&File::open(path).ok()?)?;
    needed.into_iter().find(|name| !name.starts_with("api-ms-") && !is_found(name))
}
