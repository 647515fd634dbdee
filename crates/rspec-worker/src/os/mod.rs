//! Every call that a worker makes into the operating system, beyond those of std.
//!
//! Each platform's module has the same items. The functions of the C library are declared by hand, since the libc
//! crate would be in every user's build.
#![allow(unsafe_code)]

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod linux;
mod module;
#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod plain;

use std::ffi::c_int;

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
pub use linux::*;
pub use module::Module;
#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
pub use plain::*;

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

/// Has `exit` call `handler`.
pub fn at_exit(handler: extern "C" fn()) {
    atexit(handler);
}

/// Ends the process without running exit handlers.
pub fn exit_now(status: i32) -> ! {
    _exit(status)
}

/// Creates a new folder that only this user can enter.
pub fn create_private_folder(path: &std::path::Path) -> std::io::Result<()> {
    let builder = &mut std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
    builder.create(path)
}

/// Has the loader evaluate an expression as it loads the library or program that this is in.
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
