//! Matchers for strings, collections and maps.

use std::fmt::Debug;
use std::rc::Rc;

use super::matcher::{Matcher, shown};
use super::matchers::SHOWN;
use super::shapes::{Contains, Keys, Length, Members};

/// Matches an empty string, collection or map.
pub fn be_empty<'a, T: Length + ?Sized + 'a>() -> Matcher<'a, T> {
    Matcher::new("be empty", |actual: &T| actual.length() == 0)
}

/// Matches a string, collection or map whose `len()` is `length`.
pub fn have_length<'a, T: Length + ?Sized + 'a>(length: usize) -> Matcher<'a, T> {
    Matcher::new(format!("have length {length}"), move |actual: &T| actual.length() == length)
        .remarking(|actual| format!("it has length {}", actual.length()))
}

/// Matches a string that contains this text, a collection that contains this item, or a map that contains this
/// `(key, value)` pair.
pub fn contain<'a, T: Contains<Part> + ?Sized + 'a, Part: Debug + 'a>(part: Part) -> Matcher<'a, T> {
    Matcher::new(format!("contain {}", shown(&part, SHOWN)), move |actual: &T| actual.has(&part))
}

/// Matches a collection with exactly these items, in any order.
pub fn have_members<'a, T, E>(expected: impl IntoIterator<Item = E>) -> Matcher<'a, T>
where
    T: Members<Item: PartialEq<E> + Debug> + ?Sized + 'a,
    E: Debug + 'a,
{
    same_items("members", T::members, expected.into_iter().collect())
}

/// Matches a collection with at least these items, in any order.
pub fn include_members<'a, T, E>(expected: impl IntoIterator<Item = E>) -> Matcher<'a, T>
where
    T: Members<Item: PartialEq<E>> + ?Sized + 'a,
    E: Debug + 'a,
{
    let expected: Rc<[E]> = expected.into_iter().collect();
    let again = expected.clone();
    Matcher::new(format!("include {}", shown(&expected, SHOWN)), move |actual: &T| {
        unpaired(actual.members(), &expected).1.is_empty()
    })
    .remarking(move |actual| format!("it lacks {}", shown(&unpaired(actual.members(), &again).1, SHOWN)))
}

/// Matches a collection whose items all match `matcher`.
pub fn have_each<'a, T: Members<Item: Debug> + ?Sized + 'a>(matcher: Matcher<'a, T::Item>) -> Matcher<'a, T> {
    let again = matcher.clone();
    Matcher::new(format!("have each item {matcher}"), move |actual: &T| {
        actual.members().into_iter().all(|item| matcher.matches(item))
    })
    .remarking(move |actual| {
        let others: Vec<&T::Item> = actual.members().into_iter().filter(|item| !again.matches(item)).collect();
        format!("these do not: {}", shown(&others, SHOWN))
    })
}

/// Matches a collection with at least one item that matches `matcher`.
pub fn have_any<'a, T: Members + ?Sized + 'a>(matcher: Matcher<'a, T::Item>) -> Matcher<'a, T> {
    Matcher::new(format!("have an item {matcher}"), move |actual: &T| {
        actual.members().into_iter().any(|item| matcher.matches(item))
    })
}

/// Matches a map that has this key.
pub fn have_key<'a, T: Keys<Key: PartialEq<E>> + ?Sized + 'a, E: Debug + 'a>(key: E) -> Matcher<'a, T> {
    Matcher::new(format!("have the key {}", shown(&key, SHOWN)), move |actual: &T| {
        actual.all_keys().into_iter().any(|known| *known == key)
    })
}

/// Matches a map with exactly these keys.
pub fn have_keys<'a, T, E>(expected: impl IntoIterator<Item = E>) -> Matcher<'a, T>
where
    T: Keys<Key: PartialEq<E> + Debug> + ?Sized + 'a,
    E: Debug + 'a,
{
    same_items("keys", T::all_keys, expected.into_iter().collect())
}

fn same_items<'a, T: ?Sized + 'a, Item: PartialEq<E> + Debug + 'a, E: Debug + 'a>(
    noun: &str,
    items: fn(&T) -> Vec<&Item>,
    expected: Rc<[E]>,
) -> Matcher<'a, T> {
    let again = expected.clone();
    let description = format!("have the {noun} {}", shown(&expected, SHOWN));
    let is_same = move |actual: &T| matches!(unpaired(items(actual), &expected), (extra, missing) if extra.is_empty() && missing.is_empty());
    Matcher::new(description, is_same).remarking(move |actual| match unpaired(items(actual), &again) {
        (extra, missing) if extra.is_empty() => format!("it lacks {}", shown(&missing, SHOWN)),
        (extra, missing) if missing.is_empty() => format!("it also has {}", shown(&extra, SHOWN)),
        (extra, missing) => format!("it has {} instead of {}", shown(&extra, SHOWN), shown(&missing, SHOWN)),
    })
}

/// Pairs up equal items, and returns the extra items and the missing ones.
fn unpaired<'i, 'e, Item: PartialEq<E>, E>(mut items: Vec<&'i Item>, expected: &'e [E]) -> (Vec<&'i Item>, Vec<&'e E>) {
    let is_missing = |wanted: &&E| items.iter().position(|item| *item == *wanted).map(|at| items.remove(at)).is_none();
    let missing = expected.iter().filter(is_missing).collect();
    (items, missing)
}
