//! The binary encoding: numbers are varints, lists follow their length, and variants follow their tag.
//!
//! serde could do the same, but would add several times as much to every user's first build.

use std::borrow::Cow;

use rspec_engine::{Declaration, Kind, Marks};

/// A value that can be sent. Reading allocates no more than a fixed multiple of the input's length.
pub trait Wire<'a>: Sized {
    /// Appends the value to `to`.
    fn write(&self, to: &mut Vec<u8>);
    /// Takes a value off the start of `from`; `None` if there is none.
    fn read(from: &mut &'a [u8]) -> Option<Self>;
}

impl Wire<'_> for u64 {
    #[inline]
    fn write(&self, to: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            to.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        to.push(rest as u8);
    }

    #[inline]
    fn read(from: &mut &[u8]) -> Option<u64> {
        let mut number = 0;
        let mut shift = 0;
        while let ([byte, rest @ ..], 0..64) = (*from, shift) {
            *from = rest;
            number |= u64::from(byte & 0x7f) << shift;
            if *byte < 0x80 {
                return Some(number);
            }
            shift += 7;
        }
        None
    }
}

impl Wire<'_> for u32 {
    #[inline]
    fn write(&self, to: &mut Vec<u8>) {
        u64::from(*self).write(to);
    }

    #[inline]
    fn read(from: &mut &[u8]) -> Option<u32> {
        u64::read(from)?.try_into().ok()
    }
}

impl Wire<'_> for bool {
    #[inline]
    fn write(&self, to: &mut Vec<u8>) {
        to.push(u8::from(*self));
    }

    #[inline]
    fn read(from: &mut &[u8]) -> Option<bool> {
        Some(u64::read(from)? != 0)
    }
}

impl<'a> Wire<'a> for &'a [u8] {
    fn write(&self, to: &mut Vec<u8>) {
        (self.len() as u64).write(to);
        to.extend_from_slice(self);
    }

    fn read(from: &mut &'a [u8]) -> Option<&'a [u8]> {
        let length = u64::read(from)?.try_into().ok()?;
        let (bytes, rest) = from.split_at_checked(length)?;
        *from = rest;
        Some(bytes)
    }
}

impl<'a> Wire<'a> for Cow<'a, str> {
    fn write(&self, to: &mut Vec<u8>) {
        self.as_bytes().write(to);
    }

    fn read(from: &mut &'a [u8]) -> Option<Self> {
        std::str::from_utf8(Wire::read(from)?).ok().map(Cow::Borrowed)
    }
}

impl Wire<'_> for String {
    fn write(&self, to: &mut Vec<u8>) {
        self.as_bytes().write(to);
    }

    fn read(from: &mut &[u8]) -> Option<String> {
        Some(Cow::<str>::read(from)?.into_owned())
    }
}

impl<'a, T: Wire<'a>> Wire<'a> for Option<T> {
    fn write(&self, to: &mut Vec<u8>) {
        self.is_some().write(to);
        if let Some(value) = self {
            value.write(to);
        }
    }

    fn read(from: &mut &'a [u8]) -> Option<Self> {
        Some(if bool::read(from)? { Some(T::read(from)?) } else { None })
    }
}

impl<'a, T: Wire<'a>> Wire<'a> for Vec<T> {
    fn write(&self, to: &mut Vec<u8>) {
        (self.len() as u64).write(to);
        for item in self {
            item.write(to);
        }
    }

    fn read(from: &mut &'a [u8]) -> Option<Self> {
        let mut items = Vec::new();
        for _ in 0..u64::read(from)? {
            items.push(T::read(from)?);
        }
        Some(items)
    }
}

impl<'a, T: Wire<'a>> Wire<'a> for Box<T> {
    fn write(&self, to: &mut Vec<u8>) {
        T::write(self, to);
    }

    fn read(from: &mut &'a [u8]) -> Option<Self> {
        Some(Box::new(T::read(from)?))
    }
}

/// Implements [`Wire`] for a struct, field after field.
macro_rules! wire_struct {
    ($name:ty { $($field:ident),* }) => {
        impl<'a> Wire<'a> for $name {
            #[inline]
            fn write(&self, to: &mut Vec<u8>) {
                $(self.$field.write(to);)*
            }

            #[inline]
            fn read(from: &mut &'a [u8]) -> Option<Self> {
                Some(Self { $($field: Wire::read(from)?),* })
            }
        }
    };
}

/// Implements [`Wire`] for an enum. The tags are spelled out, so that moving a variant changes nothing.
macro_rules! wire_enum {
    ($name:ty { $($tag:literal $variant:ident $(($($item:ident),*))? $({$($field:ident),*})?),* $(,)? }) => {
        impl<'a> Wire<'a> for $name {
            #[inline]
            fn write(&self, to: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $(($($item),*))? $({$($field),*})? => {
                        to.push($tag);
                        $($($item.write(to);)*)?
                        $($($field.write(to);)*)?
                    })*
                }
            }

            #[inline]
            fn read(from: &mut &'a [u8]) -> Option<Self> {
                match u64::read(from)? {
                    $($tag => {
                        $($(let $item = Wire::read(from)?;)*)?
                        $($(let $field = Wire::read(from)?;)*)?
                        Some(Self::$variant $(($($item),*))? $({$($field),*})?)
                    })*
                    _ => None,
                }
            }
        }
    };
}

#[cfg(feature = "supervised")]
pub(super) use {wire_enum, wire_struct};

wire_enum!(Kind {
    0 Suite, 1 Test, 2 Before, 3 After, 4 BeforeEach, 5 AfterEach, 6 GlobalSetup, 7 GlobalTeardown,
});
wire_struct!(Declaration<'a> { kind, parent, title, file, line, column, origin, marks });

/// `continue_on_failure`, `parallel` and `shares_values` are bits 0 to 2 of one number, which in version 1 held only
/// bit 0. Bit 3 says that `function` follows.
impl Wire<'_> for Marks {
    fn write(&self, to: &mut Vec<u8>) {
        self.only.write(to);
        self.skip.write(to);
        self.timeout_ms.write(to);
        self.slow_ms.write(to);
        self.retries.write(to);
        self.tags.write(to);
        self.needs.write(to);
        self.steps.write(to);
        let switches =
            u8::from(self.continue_on_failure) | (u8::from(self.parallel) << 1) | (u8::from(self.shares_values) << 2);
        to.push(switches | (u8::from(self.function.is_some()) << 3));
        if let Some(function) = &self.function {
            function.write(to);
        }
    }

    fn read(from: &mut &[u8]) -> Option<Marks> {
        let marks = Marks {
            only: Wire::read(from)?,
            skip: Wire::read(from)?,
            timeout_ms: Wire::read(from)?,
            slow_ms: Wire::read(from)?,
            retries: Wire::read(from)?,
            tags: Wire::read(from)?,
            needs: Wire::read(from)?,
            steps: Wire::read(from)?,
            ..Marks::default()
        };
        let bits = u64::read(from)?;
        Some(Marks {
            continue_on_failure: bits & 1 != 0,
            parallel: bits & 2 != 0,
            shares_values: bits & 4 != 0,
            function: if bits & 8 != 0 { Some(Wire::read(from)?) } else { None },
            ..marks
        })
    }
}

/// Calls `take` for each node in a [`Record::Nodes`](super::Record::Nodes), and stops at the first error.
pub fn declarations(
    mut encoded: &[u8],
    take: &mut dyn FnMut(Declaration<'_>) -> Result<(), String>,
) -> Result<(), String> {
    while !encoded.is_empty() {
        take(Declaration::read(&mut encoded).ok_or("its list of tests arrived corrupted from the worker")?)?;
    }
    Ok(())
}
