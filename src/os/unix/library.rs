//! Shared libraries: their names, and loading them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rspec_abi as abi;
use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::system;
pub use super::system::{FORMAT, LINK_WHOLE_ARCHIVE, reserve_thread_bytes};

/// Whether loading a library keeps its file from being replaced.
pub const LOADING_LOCKS_FILE: bool = false;

/// Loads the spec library whose path has these [encoded bytes](OsStr::as_encoded_bytes). It is never unloaded.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    // SAFETY: by the ABI, the entry point with this name has this type.
    unsafe { open(OsStr::from_bytes(path).as_ref(), abi::SPEC_ENTRY_PREFIX) }
}

/// Loads a reporter plug-in. It is never unloaded.
pub fn open_reporter(path: &Path) -> Result<abi::ReporterEntry, String> {
    // SAFETY: as above.
    unsafe { open(path, abi::REPORTER_ENTRY_PREFIX) }
}

/// # Safety
/// `Entry` is the type of the function that `prefix` and the ABI's version name.
unsafe fn open<Entry: Copy>(path: &Path, prefix: &str) -> Result<Entry, String> {
    let explain = |error: libloading::Error| {
        explain(&std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string), path)
    };
    // SAFETY: running the user's code is this process's job, and the caller gives the type.
    unsafe {
        let library = Library::open(Some(path), RTLD_NOW | RTLD_LOCAL).map_err(explain)?;
        let entry = *library.get::<Entry>(format!("{prefix}{}", abi::VERSION).as_bytes()).map_err(explain)?;
        // Never unload it: its threads and exit handlers would outlive a `dlclose`.
        library.into_raw();
        Ok(entry)
    }
}

/// Turns the dynamic loader's error for the library at `path` into a message with advice.
fn explain(complaint: &str, path: &Path) -> String {
    let complaint = complaint.strip_prefix(&format!("{}: ", path.display())).unwrap_or(complaint);
    if let Some(needed) = system::missing_dependency(complaint) {
        format!("it is missing a dependency, {needed}; install that, or add its folder to {LIBRARY_PATH_VARIABLE}")
    } else if cfg!(target_feature = "crt-static") {
        "a statically linked rspec-run cannot load libraries; move these specs to tests/".to_owned()
    } else if ["__asan", "__tsan", "__msan", "__lsan", "__sanitizer"].iter().any(|name| complaint.contains(name)) {
        format!("a sanitizer must be linked into the executable ({complaint}); move these specs to tests/")
    } else if complaint.starts_with("undefined symbol") || complaint.to_lowercase().contains("symbol not found") {
        format!("it is missing a dependency: {complaint}")
    } else if complaint.contains("static TLS") {
        format!("it cannot be loaded: {complaint}; set GLIBC_TUNABLES=glibc.rtld.optional_static_tls=65536, or more")
    } else {
        format!("it cannot be loaded: {complaint}")
    }
}
