//! Loads libraries, in the runner and in a test binary alike.

use std::ffi::{CString, c_void};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::Path;

use rspec_abi as abi;

use super::c;

/// Opens the library at `path`, never to be closed, and finds the entry point whose name starts with `prefix`.
pub fn load(path: &Path, prefix: &str) -> io::Result<*mut c_void> {
    // The loader needs an absolute path with backslashes.
    let path: Vec<u16> = std::path::absolute(path)?.as_os_str().encode_wide().chain([0]).collect();
    let name = CString::new(format!("{prefix}{}", abi::VERSION))?;
    let mut mode = 0;
    // Without this, a missing dependency would open a dialog box.
    c::SetThreadErrorMode(c::SEM_FAILCRITICALERRORS, &mut mode);
    // SAFETY: running the user's code is this process's job, and both strings end in a NUL.
    let entry = unsafe {
        let library = c::LoadLibraryExW(path.as_ptr(), 0, c::LOAD_WITH_ALTERED_SEARCH_PATH);
        if library.is_null() { library } else { c::GetProcAddress(library, name.as_ptr()) }
    };
    let found = if entry.is_null() { Err(io::Error::last_os_error()) } else { Ok(entry) };
    c::SetThreadErrorMode(mode, &mut 0);
    found
}

/// Opens the spec library at `path`, and never closes it.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    match load(Path::new(&*String::from_utf8_lossy(path)), abi::SPEC_ENTRY_PREFIX) {
        // SAFETY: the ABI fixes the type of the symbol with this name.
        Ok(entry) => Ok(unsafe { std::mem::transmute::<*mut c_void, abi::SpecEntry>(entry) }),
        Err(cause) => Err(format!("a test binary cannot load it: {cause}")),
    }
}
