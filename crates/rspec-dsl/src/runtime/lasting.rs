//! Values that live as long as the process.

use std::sync::{Mutex, PoisonError};

/// Like `Box::leak`, but the value stays reachable, so that no leak checker blames the user's spec for it.
pub fn lasting<T>(value: T) -> &'static T {
    static ADDRESSES: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    let value: &'static T = Box::leak(Box::new(value));
    ADDRESSES.lock().unwrap_or_else(PoisonError::into_inner).push(std::ptr::from_ref(value).expose_provenance());
    value
}
