//! How Linux finds and loads libraries.

use std::ffi::OsString;

use crate::os::Format;

pub const FORMAT: Format = Format::Elf;
/// Flags that make `cc` link a whole static library into a shared one, allowing undefined symbols.
pub const LINK_WHOLE_ARCHIVE: &[&str] = &["-shared", "-nostdlib", "-Wl,--noinhibit-exec,--strip-debug,--whole-archive"];

/// The environment variable that makes a new process reserve `bytes` of static thread-local storage, as jemalloc needs.
pub fn reserve_thread_bytes(bytes: u64) -> Option<(OsString, OsString)> {
    const TUNABLES: &str = "GLIBC_TUNABLES";
    /// What glibc sets aside by default.
    const USUAL_BYTES: u64 = 512;
    let inherited = std::env::var(TUNABLES).map(|inherited| format!(":{inherited}")).unwrap_or_default();
    let tunables = format!("glibc.rtld.optional_static_tls={}{inherited}", bytes.saturating_add(USUAL_BYTES));
    (bytes > 0).then(|| (TUNABLES.into(), tunables.into()))
}

/// The missing library that the dynamic loader's error names.
pub fn missing_dependency(complaint: &str) -> Option<&str> {
    complaint.split_once(": cannot open shared object file").map(|(needed, _)| needed)
}
