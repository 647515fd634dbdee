//! Values that live as long as the process.

use std::sync::{Mutex, PoisonError};

/// Like `Box::leak`, but the value stays reachable, so that no leak checker blames the user's spec for it.
///
/// For a `Box<dyn Trait>` it is monomorphised only once, however many closures the user has.
pub fn lasting<T: ?Sized>(value: Box<T>) -> &'static T {
    let value: &'static T = Box::leak(value);
    remember(std::ptr::from_ref(value).cast());
    value
}

fn remember(address: *const u8) {
    static ADDRESSES: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    ADDRESSES.lock().unwrap_or_else(PoisonError::into_inner).push(address.expose_provenance());
}
