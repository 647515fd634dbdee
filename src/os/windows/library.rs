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
/// Whether loading a library keeps its file from being replaced.
pub const LOADING_LOCKS_FILE: bool = true;
/// Flags that make MinGW's `cc` link a whole static library into a DLL, allowing undefined symbols.
pub const LINK_WHOLE_ARCHIVE: &[&str] = &["-shared", "-nostdlib", "-Wl,--noinhibit-exec,--whole-archive"];

/// Not needed: the loader allocates thread-local storage by itself.
pub fn reserve_thread_bytes(_: u64) -> Option<(OsString, OsString)> {
    None
}

/// Loads the spec library whose path has these bytes. It is never unloaded.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    // SAFETY: by the ABI, the entry point with this name has this type.
    unsafe { open(Path::new(&*String::from_utf8_lossy(path)), abi::SPEC_ENTRY_PREFIX) }
}

/// Loads a reporter plug-in. It is never unloaded.
pub fn open_reporter(path: &Path) -> Result<abi::ReporterEntry, String> {
    // SAFETY: as above.
    unsafe { open(path, abi::REPORTER_ENTRY_PREFIX) }
}

/// # Safety
/// `Entry` is the type of the function that `prefix` and the ABI's version name.
unsafe fn open<Entry: Copy>(path: &Path, prefix: &str) -> Result<Entry, String> {
    match rspec_worker::os::load(path, prefix) {
        // SAFETY: the caller guarantees that `Entry` is the function's type.
        Ok(entry) => Ok(unsafe { std::mem::transmute_copy(&entry) }),
        Err(error) if error.raw_os_error() == Some(ERROR_MOD_NOT_FOUND as i32) => {
            let needed = missing_dependency(path).unwrap_or_else(|| "a DLL that one of its DLLs imports".to_owned());
            Err(format!(
                "it is missing a dependency, {needed}; install that, or add its folder to {LIBRARY_PATH_VARIABLE}"
            ))
        }
        Err(error) => Err(format!("it cannot be loaded: {error}")),
    }
}

/// Finds the DLL that is missing, since the loader's error does not name it.
fn missing_dependency(path: &Path) -> Option<String> {
    // SAFETY: loading a DLL as a data file runs none of its code.
    let is_found = |name: &str| unsafe { Library::load_with_flags(name, LOAD_LIBRARY_AS_DATAFILE) }.is_ok();
    let needed = formats::dependencies(&File::open(path).ok()?)?;
    needed.into_iter().find(|name| !name.starts_with("api-ms-") && !is_found(name))
}
