//! The C ABI between rspec-run and the shared libraries that it loads: spec libraries and reporter plug-ins.
//!
//! `include/rspec.h` declares the same types for C, and states the rules for adding fields and for owning memory. Use
//! this crate only to implement the ABI yourself. To write specs, use `rspec-dsl`; to write a reporter, use
//! `rspec-reporters`.
#![allow(unsafe_code)]

mod reporter;
mod spec;

use std::borrow::Cow;

pub use reporter::*;
pub use spec::*;

/// The version in the names of the entry points.
pub const VERSION: u32 = 1;

/// The status codes that the functions of a library or plug-in return. Any other value is a failure.
pub mod status {
    /// The call succeeded.
    pub const PASSED: u32 = 1;
    /// The call failed.
    pub const FAILED: u32 = 2;
    /// The body skipped itself.
    pub const SKIPPED: u32 = 3;
    /// The body stopped waiting because it timed out.
    pub const GAVE_UP: u32 = 4;
}

/// Borrowed UTF-8 text. A null pointer means "absent".
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Str {
    /// The first byte.
    pub ptr: *const u8,
    /// The length in bytes.
    pub len: usize,
}

impl Str {
    /// No text at all, as opposed to empty text.
    pub const ABSENT: Str = Str { ptr: std::ptr::null(), len: 0 };

    /// Points at `text`, which must outlive every use of the result.
    #[inline(always)]
    pub const fn new(text: &str) -> Str {
        Str { ptr: text.as_ptr(), len: text.len() }
    }

    /// Like [`Str::new`], with `None` as [`Str::ABSENT`].
    pub const fn optional(text: Option<&str>) -> Str {
        match text {
            Some(text) => Str::new(text),
            None => Str::ABSENT,
        }
    }

    /// The text, with bytes that are not UTF-8 replaced.
    ///
    /// # Safety
    /// `ptr` is null, or points at `len` bytes that live for `'a`.
    #[inline]
    pub unsafe fn read<'a>(self) -> Option<Cow<'a, str>> {
        if self.ptr.is_null() {
            return None;
        }
        // SAFETY: guaranteed by the caller.
        let bytes = unsafe { std::slice::from_raw_parts(self.ptr, self.len) };
        Some(std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed))
    }
}

/// A struct that may gain fields at its end.
///
/// # Safety
/// The type is `repr(C)`, starts with its size as a `usize`, and is valid when zeroed.
pub unsafe trait Growable: Copy {
    /// Copies a struct that was compiled against any version of the header. Missing fields read as zero.
    ///
    /// # Safety
    /// `from` points at as many bytes as its `size` field says.
    #[inline]
    unsafe fn read(from: *const Self) -> Self {
        // SAFETY: guaranteed by the trait and the caller. The copy is no larger than either struct.
        unsafe {
            let size = from.cast::<usize>().read();
            if size >= size_of::<Self>() {
                return from.read();
            }
            let mut value: Self = std::mem::zeroed();
            std::ptr::copy_nonoverlapping(from.cast::<u8>(), (&raw mut value).cast::<u8>(), size);
            value
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_past_an_older_size_read_as_absent() {
        let older = Failure {
            size: std::mem::offset_of!(Failure, actual),
            message: Str::new("kept"),
            location: Location::ABSENT,
            actual: Str::new("beyond the end"),
            expected: Str::new("beyond the end"),
        };
        // SAFETY: `older` is at least as large as it claims, and its strings are static.
        let (message, actual) = unsafe {
            let read = Failure::read(&older);
            (read.message.read(), read.actual.read())
        };
        assert_eq!((message.as_deref(), actual), (Some("kept"), None));
    }
}
