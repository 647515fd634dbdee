//! Every call that a worker makes into the operating system, beyond those of std.
//!
//! Each platform's module has the same items. The system's functions are declared by hand, since the libc and
//! windows-sys crates would be in every user's build.
#![allow(unsafe_code)]

#[cfg(not(any(
    windows,
    all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64"))
)))]
mod plain;
#[cfg(feature = "supervised")]
mod shared_memory;
mod types;
#[cfg(all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64")))]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(not(any(
    windows,
    all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64"))
)))]
pub use plain::*;
#[cfg(feature = "supervised")]
pub use shared_memory::SharedMemory;
pub use types::{Crash, MAX_FRAMES, Module};
#[cfg(all(any(target_os = "linux", target_os = "macos"), any(target_arch = "x86_64", target_arch = "aarch64")))]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// The environment variable that holds the loader's search path for shared libraries, as cargo sets it.
pub const LIBRARY_PATH_VARIABLE: &str = if cfg!(windows) {
    "PATH"
} else if cfg!(target_vendor = "apple") {
    "DYLD_FALLBACK_LIBRARY_PATH"
} else {
    "LD_LIBRARY_PATH"
};

/// Creates a new folder that only this user can enter.
pub fn create_private_folder(path: &std::path::Path) -> std::io::Result<()> {
    let builder = &mut std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
    builder.create(path)
}

/// Converts encoded bytes to a path. Bytes that are not UTF-8 are kept on Unix, and replaced elsewhere.
pub fn path_from_bytes(bytes: &[u8]) -> std::path::PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

/// Evaluates an expression when the enclosing library or executable is loaded.
///
/// The inventory crate does the same, but its expansion warns in the user's crate on Rust 1.95.
#[macro_export]
macro_rules! at_load {
    ($call:expr) => {
        const _: () = {
            #[used]
            #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
            #[cfg_attr(not(any(target_vendor = "apple", windows)), unsafe(link_section = ".init_array"))]
            static __RSPEC_CONSTRUCTOR: extern "C" fn() = {
                extern "C" fn __rspec_at_load() {
                    $call
                }
                __rspec_at_load
            };
        };
    };
}

/// Asserts that the guards which restore a per-thread setting on drop are not `Send`.
#[cfg(test)]
const _: () = {
    struct Probe<T>(T);
    /// The trait's constant is used only where the inherent one does not apply.
    trait Otherwise {
        const IS_SEND: bool = false;
    }
    impl<T> Otherwise for Probe<T> {}
    impl<T: Send> Probe<T> {
        const IS_SEND: bool = true;
    }
    assert!(Probe::<Streams>::IS_SEND && !Probe::<SignalStack>::IS_SEND && !Probe::<BlockedSignals>::IS_SEND);
};
