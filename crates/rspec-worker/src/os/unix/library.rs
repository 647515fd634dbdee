//! Lets a test binary load the libraries of `--require`.

use std::ffi::{CStr, CString, c_void};

use rspec_abi as abi;

use super::c;

/// Opens the spec library at `path`, and never closes it.
pub fn open_specs(path: &[u8]) -> Result<abi::SpecEntry, String> {
    let text = |bytes: &[u8]| CString::new(bytes).map_err(|error| error.to_string());
    let path = text(path)?;
    let name = text(format!("{}{}", abi::SPEC_ENTRY_PREFIX, abi::VERSION).as_bytes())?;
    // SAFETY: running the user's code is this process's job, and the ABI fixes the type of the symbol with this name.
    unsafe {
        let library = c::dlopen(path.as_ptr(), c::RTLD_NOW | c::RTLD_LOCAL);
        let entry = if library.is_null() { library } else { c::dlsym(library, name.as_ptr()) };
        if !entry.is_null() {
            return Ok(std::mem::transmute::<*mut c_void, abi::SpecEntry>(entry));
        }
        let cause = c::dlerror().as_ref().map(|cause| CStr::from_ptr(cause).to_string_lossy());
        Err(format!("a test binary cannot load it: {}", cause.unwrap_or_default()))
    }
}
