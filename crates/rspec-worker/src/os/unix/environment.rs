//! Sets environment variables while other threads read them.
//!
//! `setenv` frees the array that a reader may be iterating over, and std's lock does not help, since each library has
//! its own std. So this module keeps its own array, changes it one pointer at a time, and frees nothing.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Mutex, PoisonError};

use super::c;

/// Our `environ` array: the entries, padded with nulls.
static OURS: Mutex<&[AtomicPtr<c_char>]> = Mutex::new(&[]);

/// Sets an environment variable for this process. Does nothing if the name or value contains a NUL.
pub fn set_env(name: &OsStr, value: &OsStr) {
    let prefix = [name.as_bytes(), b"="].concat();
    let Ok(entry) = CString::new([&prefix, value.as_bytes()].concat()) else { return };
    let mut ours = OURS.lock().unwrap_or_else(PoisonError::into_inner);
    let entries: Vec<&CStr> = entries();
    let index = entries.iter().position(|entry| entry.to_bytes().starts_with(&prefix)).unwrap_or(entries.len());
    if environ().load(Acquire) != ours.as_ptr().cast_mut().cast() || entries.len() + 2 > ours.len() {
        *ours = publish(&entries);
    }
    ours[index].store(entry.into_raw(), Release);
}

/// Removes an environment variable from this process.
#[cfg(feature = "supervised")]
pub(super) fn remove_env(name: &str) {
    let prefix = format!("{name}=");
    let mut ours = OURS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut entries: Vec<&CStr> = entries();
    entries.retain(|entry| !entry.to_bytes().starts_with(prefix.as_bytes()));
    *ours = publish(&entries);
}

fn environ() -> &'static AtomicPtr<*mut c_char> {
    // SAFETY: `environ` is aligned, and lives as long as the process.
    unsafe { AtomicPtr::from_ptr(c::environment()) }
}

fn entries() -> Vec<&'static CStr> {
    let mut entries: Vec<&CStr> = Vec::new();
    let mut next = environ().load(Acquire);
    // SAFETY: `environ` is null, or a null-terminated array of strings. Only unsafe code can free the strings.
    unsafe {
        while !next.is_null() && !next.read().is_null() {
            entries.push(CStr::from_ptr(next.read()));
            next = next.add(1);
        }
    }
    entries
}

/// Points `environ` at a new array, with room for twice as many entries.
fn publish(entries: &[&CStr]) -> &'static [AtomicPtr<c_char>] {
    let mut array: Vec<AtomicPtr<c_char>> =
        entries.iter().map(|entry| AtomicPtr::new(entry.as_ptr().cast_mut())).collect();
    array.resize_with(2 * entries.len() + 2, AtomicPtr::default);
    let array: &[AtomicPtr<c_char>] = array.leak();
    environ().store(array.as_ptr().cast_mut().cast(), Release);
    array
}
