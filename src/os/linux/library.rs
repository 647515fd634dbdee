//! Shared libraries: their names, and loading them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rspec_abi as abi;

pub use super::elf::inspect;

pub const EXTENSION: &str = std::env::consts::DLL_EXTENSION;
/// The variable that lists the folders where the loader looks.
pub const SEARCH_VARIABLE: &str = "LD_LIBRARY_PATH";
/// What a message calls such a file.
pub const KIND: &str = "Linux shared library";
/// Makes `cc` link an archive whole into a shared library, whatever it leaves undefined.
pub const LINK_WHOLE_ARCHIVE: [&str; 3] =
    ["-shared", "-nostdlib", "-Wl,--noinhibit-exec,--strip-debug,--whole-archive"];

/// The variable that has a new process set aside `bytes` for libraries' thread-local values, as jemalloc needs.
pub fn reserve_thread_bytes(bytes: u64) -> Option<(OsString, OsString)> {
    const TUNABLES: &str = "GLIBC_TUNABLES";
    /// What glibc sets aside by default.
    const USUAL_BYTES: u64 = 512;
    let inherited = std::env::var(TUNABLES).map(|inherited| format!(":{inherited}")).unwrap_or_default();
    let tunables = format!("glibc.rtld.optional_static_tls={}{inherited}", bytes.saturating_add(USUAL_BYTES));
    (bytes > 0).then(|| (TUNABLES.into(), tunables.into()))
}

/// Opens the spec library whose path has these [encoded bytes](OsStr::as_encoded_bytes), for good.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    // SAFETY: the entry point has the ABI's type, by its name.
    unsafe { open(OsStr::from_bytes(path).as_ref(), abi::SPEC_ENTRY_PREFIX) }
}

/// Opens a reporter plug-in for good.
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
        // Its threads and exit handlers would outlive a `dlclose`.
        library.into_raw();
        Ok(entry)
    }
}

/// What the loader's complaint about the library at `path` means.
fn explain(complaint: &str, path: &Path) -> String {
    let complaint = complaint.strip_prefix(&format!("{}: ", path.display())).unwrap_or(complaint);
    if let Some((needed, _)) = complaint.split_once(": cannot open shared object file") {
        format!("it is missing a dependency, {needed}; install that, or add its folder to {SEARCH_VARIABLE}")
    } else if ["__asan", "__tsan", "__msan", "__lsan", "__sanitizer"].iter().any(|name| complaint.contains(name)) {
        format!("a sanitizer must be part of the program ({complaint}); move these specs to tests/")
    } else if complaint.starts_with("undefined symbol") {
        format!("it is missing a dependency: {complaint}")
    } else if complaint.contains("static TLS") {
        format!("it cannot be loaded: {complaint}; set GLIBC_TUNABLES=glibc.rtld.optional_static_tls=65536, or more")
    } else {
        format!("it cannot be loaded: {complaint}")
    }
}
