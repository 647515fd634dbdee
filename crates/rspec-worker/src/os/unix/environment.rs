//! Sets environment variables while other threads read them.
//!
//! `setenv` frees the array that a reader may be walking, and std's lock is no help, since each library has its own.
//! So this keeps an array of its own, changes it a word at a time, and frees nothing.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Mutex, PoisonError};

use super::c;

/// Entries, and then nothing but nulls.
static OURS: Mutex<&[AtomicPtr<c_char>]> = Mutex::new(&[]);

/// Sets a variable for this process. One that holds a NUL is left out.
pub fn set_env(name: &OsStr, value: &OsStr) {
    let prefix = [name.as_bytes(), b"="].concat();
    let Ok(entry) = CString::new([&prefix, value.as_bytes()].concat()) else { return };
    let mut ours = OURS.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `environ` is an aligned pointer that lives for good. It is null, or leads to strings and then a null.
    let (environ, mut entries) = unsafe {
        let environ = AtomicPtr::from_ptr(c::environment());
        let start = environ.load(Acquire);
        let entries =
            (0..).map_while(|index| (!start.is_null()).then(|| *start.add(index)).filter(|entry| !entry.is_null()));
        (environ, entries.collect::<Vec<*mut c_char>>())
    };
    // SAFETY: each entry is a string.
    let is_same = |&entry: &*mut c_char| unsafe { CStr::from_ptr(entry) }.to_bytes().starts_with(&prefix);
    let index = entries.iter().position(is_same).unwrap_or(entries.len());
    if environ.load(Acquire) != ours.as_ptr().cast_mut().cast() || entries.len() + 2 > ours.len() {
        entries.resize(2 * entries.len() + 2, std::ptr::null_mut());
        *ours = entries.into_iter().map(AtomicPtr::new).collect::<Vec<_>>().leak();
        environ.store(ours.as_ptr().cast_mut().cast(), Release);
    }
    ours[index].store(entry.into_raw(), Release);
}
