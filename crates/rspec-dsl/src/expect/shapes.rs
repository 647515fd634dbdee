//! The traits through which matchers inspect a value. Implement them to use the matchers on your own types.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use crate::{FixtureMut, FixtureRef};

/// A type with a length. A string's length is in bytes, as with `len()`.
#[diagnostic::on_unimplemented(message = "`{Self}` has no length; it is not a string, a collection or a map")]
pub trait Length {
    /// The length.
    fn length(&self) -> usize;
}

/// A type that can contain a `Part`: text in a string, an item in a collection, or a `(key, value)` pair in a map.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot contain a `{Part}`")]
pub trait Contains<Part> {
    /// Whether `self` contains `part`.
    fn has(&self, part: &Part) -> bool;
}

/// A collection of items.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a collection; `.collect::<Vec<_>>()` makes one of an iterator"
)]
pub trait Members {
    /// The item type.
    type Item;
    /// Every item.
    fn members(&self) -> Vec<&Self::Item>;
}

/// A map, for the matchers that check keys.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a map")]
pub trait Keys {
    /// The key type.
    type Key;
    /// Every key.
    fn all_keys(&self) -> Vec<&Self::Key>;
}

/// An `Option`, a `Result` or a [`Spy`](crate::Spy), or a reference or smart pointer to one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not the `Option`, `Result` or `Spy` that this matcher is for")]
pub trait Is {
    /// The `Option`, `Result` or `Spy` type.
    type Target;
    /// Borrows the `Option`, `Result` or `Spy`.
    fn target(&self) -> &Self::Target;
}

macro_rules! texts {
    ($($text:ty),*) => {$(
        impl Length for $text {
            fn length(&self) -> usize {
                self.len()
            }
        }

        impl Contains<&str> for $text {
            fn has(&self, part: &&str) -> bool {
                self.contains(part)
            }
        }

        impl Contains<String> for $text {
            fn has(&self, part: &String) -> bool {
                self.contains(part)
            }
        }

        impl Contains<char> for $text {
            fn has(&self, part: &char) -> bool {
                self.contains(*part)
            }
        }
    )*};
}

texts!(str, String, std::borrow::Cow<'_, str>);

macro_rules! collections {
    ($([$($generics:tt)*] $collection:ty),*) => {$(
        impl<$($generics)*> Length for $collection {
            fn length(&self) -> usize {
                self.len()
            }
        }

        impl<Part, $($generics)*> Contains<Part> for $collection where T: PartialEq<Part> {
            fn has(&self, part: &Part) -> bool {
                self.iter().any(|item| item == part)
            }
        }

        impl<$($generics)*> Members for $collection {
            type Item = T;

            fn members(&self) -> Vec<&T> {
                self.iter().collect()
            }
        }
    )*};
}

collections!(
    [T] [T], [T, const N: usize] [T; N], [T] Vec<T>, [T] VecDeque<T>, [T] LinkedList<T>, [T] BinaryHeap<T>,
    [T] BTreeSet<T>, [T, S] HashSet<T, S>
);

macro_rules! maps {
    ($([$($generics:tt)*] $map:ty),*) => {$(
        impl<$($generics)*> Length for $map {
            fn length(&self) -> usize {
                self.len()
            }
        }

        impl<Key, Value, $($generics)*> Contains<(Key, Value)> for $map where K: PartialEq<Key>, V: PartialEq<Value> {
            fn has(&self, part: &(Key, Value)) -> bool {
                self.iter().any(|(key, value)| *key == part.0 && *value == part.1)
            }
        }

        impl<$($generics)*> Keys for $map {
            type Key = K;

            fn all_keys(&self) -> Vec<&K> {
                self.keys().collect()
            }
        }
    )*};
}

maps!([K, V] BTreeMap<K, V>, [K, V, S] HashMap<K, V, S>);

macro_rules! targets {
    ($([$($generics:tt)*] $target:ty),*) => {$(
        impl<$($generics)*> Is for $target {
            type Target = Self;

            fn target(&self) -> &Self {
                self
            }
        }
    )*};
}

targets!([T] Option<T>, [T, E] Result<T, E>);

macro_rules! pointers {
    ($([$($bound:tt)*] $pointer:ty),*) => {$(
        impl<T: Length $($bound)*> Length for $pointer {
            fn length(&self) -> usize {
                T::length(self)
            }
        }

        impl<Part, T: Contains<Part> $($bound)*> Contains<Part> for $pointer {
            fn has(&self, part: &Part) -> bool {
                T::has(self, part)
            }
        }

        impl<T: Members $($bound)*> Members for $pointer {
            type Item = T::Item;

            fn members(&self) -> Vec<&T::Item> {
                T::members(self)
            }
        }

        impl<T: Keys $($bound)*> Keys for $pointer {
            type Key = T::Key;

            fn all_keys(&self) -> Vec<&T::Key> {
                T::all_keys(self)
            }
        }

        impl<T: Is $($bound)*> Is for $pointer {
            type Target = T::Target;

            fn target(&self) -> &T::Target {
                T::target(self)
            }
        }
    )*};
}

pointers!(
    [+ ?Sized] &T, [+ ?Sized] &mut T, [+ ?Sized] Box<T>, [+ ?Sized] Rc<T>, [+ ?Sized] Arc<T>, [] FixtureRef<T>,
    [] FixtureMut<T>
);
