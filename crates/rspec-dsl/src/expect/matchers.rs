//! Every built-in [`Matcher`]. They are all in the prelude.

use std::fmt::{Debug, Display};
use std::ops::RangeBounds;
use std::rc::Rc;

pub use super::containers::*;
use super::matcher::{Explanation, Matcher, shown, spread};
use super::shapes::Is;
pub use crate::spy::{be_called, be_called_before, be_called_times, be_called_with};

/// The most bytes of an expected value that a description shows.
pub(crate) const SHOWN: usize = 200;

/// Matches a value that is `==` to `expected`. A failure shows a diff.
pub fn equal<'a, T: PartialEq<E> + Debug + ?Sized + 'a, E: Debug + 'a>(expected: E) -> Matcher<'a, T> {
    let expected = Rc::new(expected);
    let other = expected.clone();
    Matcher::new(format!("equal {}", shown(&expected, SHOWN)), move |actual: &T| *actual == *expected)
        .explaining(move |actual| Explanation { remark: None, values: Some((spread(&actual), spread(&other))) })
}

/// Matches any value for which `test` is true. `description` completes "expected 3 to …".
///
/// [`to_satisfy`](crate::Expectation::to_satisfy) is the same, and its closure never needs a type annotation.
pub fn satisfy<'a, T: ?Sized + 'a>(description: &str, test: impl Fn(&T) -> bool + 'a) -> Matcher<'a, T> {
    Matcher::new(description, test)
}

/// Matches `true`.
pub fn be_true() -> Matcher<'static, bool> {
    Matcher::new("be true", |actual| *actual)
}

/// Matches `false`.
pub fn be_false() -> Matcher<'static, bool> {
    Matcher::new("be false", |actual: &bool| !*actual)
}

macro_rules! orderings {
    ($($(#[$doc:meta])* $name:ident $words:literal $operator:tt,)*) => {$(
        $(#[$doc])*
        pub fn $name<'a, T: PartialOrd<E> + ?Sized + 'a, E: Debug + 'a>(bound: E) -> Matcher<'a, T> {
            Matcher::new(format!("be {} {}", $words, shown(&bound, SHOWN)), move |actual: &T| *actual $operator bound)
        }
    )*};
}

orderings! {
    /// Matches a value that is `>` the bound.
    be_greater_than "greater than" >,
    /// Matches a value that is `>=` the bound.
    be_at_least "at least" >=,
    /// Matches a value that is `<` the bound.
    be_less_than "less than" <,
    /// Matches a value that is `<=` the bound.
    be_at_most "at most" <=,
}

/// Matches a value in a range such as `1..10`, `1..=10` or `1..`.
pub fn be_within<'a, T: PartialOrd + 'a>(range: impl RangeBounds<T> + Debug + 'a) -> Matcher<'a, T> {
    Matcher::new(format!("be within {}", shown(&range, SHOWN)), move |actual| range.contains(actual))
}

/// Matches a number within `tolerance` of `expected`. NaN never matches.
pub fn be_close_to<'a, T: Copy + Debug + Into<f64> + 'a>(expected: T, tolerance: T) -> Matcher<'a, T> {
    let distance = move |actual: &T| ((*actual).into() - expected.into()).abs();
    let is_close = move |actual: &T| (*actual).into() == expected.into() || distance(actual) <= tolerance.into();
    Matcher::new(format!("be within {tolerance:?} of {expected:?}"), is_close)
        .remarking(move |actual| format!("it is off by {:?}", distance(actual)))
}

/// Matches a string that starts with `prefix`.
pub fn start_with<'a, T: AsRef<str> + ?Sized + 'a>(prefix: &'a str) -> Matcher<'a, T> {
    Matcher::new(format!("start with {}", shown(&prefix, SHOWN)), move |actual: &T| actual.as_ref().starts_with(prefix))
}

/// Matches a string that ends with `suffix`.
pub fn end_with<'a, T: AsRef<str> + ?Sized + 'a>(suffix: &'a str) -> Matcher<'a, T> {
    Matcher::new(format!("end with {}", shown(&suffix, SHOWN)), move |actual: &T| actual.as_ref().ends_with(suffix))
}

/// Matches a string in which the regular expression finds a match. Requires the `regex` feature.
#[cfg(feature = "regex")]
#[track_caller]
pub fn match_regex<'a, T: AsRef<str> + ?Sized + 'a>(pattern: &str) -> Matcher<'a, T> {
    match regex_lite::Regex::new(pattern) {
        Ok(regex) => Matcher::new(format!("match /{pattern}/"), move |actual: &T| regex.is_match(actual.as_ref())),
        Err(error) => panic!("/{pattern}/ is not a regular expression: {error}"),
    }
}

/// A matcher for a Rust pattern, with an optional guard, as in `matches!`.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// expect(Some(7)).to(match_pattern!(Some(n) if n % 2 == 1));
/// ```
#[macro_export]
macro_rules! match_pattern {
    ($pattern:pat $(if $guard:expr)? $(,)?) => {
        $crate::Matcher::__boxed(
            ::core::concat!("match `", ::core::stringify!($pattern $(if $guard)?), "`"),
            ::std::boxed::Box::new(|actual| ::core::matches!(actual, $pattern $(if $guard)?)),
        )
    };
}

/// Matches a value if the field that `get` returns matches `matcher`. Failure messages call the field `name`.
pub fn have_field<'a, T: ?Sized + 'a, U: Debug + 'a>(
    name: &str,
    get: impl Fn(&T) -> U + 'a,
    matcher: Matcher<'a, U>,
) -> Matcher<'a, T> {
    let get = Rc::new(get);
    let get_again = get.clone();
    let inner = matcher.clone();
    Matcher::new(format!("have its {name} {matcher}"), move |actual| matcher.matches(&get(actual)))
        .explaining(move |actual| explain_part(&get_again(actual), &inner))
}

/// Like [`have_field`], for a field that `get` borrows. [`have_field!`](crate::have_field!) is its short form.
pub fn have_field_ref<'a, T: ?Sized + 'a, U: Debug + ?Sized + 'a>(
    name: &str,
    get: impl Fn(&T) -> &U + 'a,
    matcher: Matcher<'a, U>,
) -> Matcher<'a, T> {
    let get = Rc::new(get);
    let get_again = get.clone();
    let inner = matcher.clone();
    Matcher::new(format!("have its {name} {matcher}"), move |actual| matcher.matches(get(actual)))
        .explaining(move |actual| explain_part(get_again(actual), &inner))
}

fn explain_part<U: Debug + ?Sized>(part: &U, matcher: &Matcher<'_, U>) -> Explanation {
    Explanation { remark: Some(format!("it is {}", shown(&part, SHOWN))), ..matcher.explain(part) }
}

/// Matches a value whose field matches. The field is only borrowed. A getter that returns a value can take its place.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// #[derive(Debug)]
/// struct User {
///     name: String,
/// }
///
/// expect(User { name: "Ann".into() }).to(have_field!(name, equal("Ann"))).and(have_field!(name.len(), equal(3)));
/// ```
#[macro_export]
macro_rules! have_field {
    ($($field:ident).+ (), $matcher:expr $(,)?) => {
        $crate::Matcher::__of_getter(
            ::core::stringify!($($field).+ ()),
            ::std::boxed::Box::new(|actual| actual.$($field).+ ()),
            $matcher,
        )
    };
    ($($field:tt).+, $matcher:expr $(,)?) => {
        $crate::Matcher::__of_field(
            ::core::stringify!($($field).+),
            ::std::boxed::Box::new(|actual| &actual.$($field).+),
            $matcher,
        )
    };
}

impl<'a, T: ?Sized + 'a> Matcher<'a, T> {
    /// Boxed for the reason that [`Matcher::__boxed`] gives.
    #[doc(hidden)]
    pub fn __of_field<U: Debug + ?Sized + 'a>(
        name: &str,
        get: Box<dyn Fn(&T) -> &U + 'a>,
        part: Matcher<'a, U>,
    ) -> Self {
        have_field_ref(name, get, part)
    }

    #[doc(hidden)]
    pub fn __of_getter<U: Debug + 'a>(name: &str, get: Box<dyn Fn(&T) -> U + 'a>, part: Matcher<'a, U>) -> Self {
        have_field(name, get, part)
    }
}

/// Matches an error, or any other `Display` value, whose message contains `part`.
///
/// The message is formatted with `{:#}`, so an anyhow error includes its causes.
pub fn have_message<'a, T: Display + ?Sized + 'a>(part: &'a str) -> Matcher<'a, T> {
    let description = format!("have a message that contains {}", shown(&part, SHOWN));
    Matcher::new(description, move |actual: &T| format!("{actual:#}").contains(part))
        .remarking(|actual| format!("its message is {}", shown(&format!("{actual:#}"), SHOWN)))
}

/// Matches any `Some`.
pub fn be_some<'a, T: Is<Target = Option<U>> + 'a, U>() -> Matcher<'a, T> {
    Matcher::new("be Some", |actual: &T| actual.target().is_some())
}

/// Matches `None`.
pub fn be_none<'a, T: Is<Target = Option<U>> + 'a, U>() -> Matcher<'a, T> {
    Matcher::new("be None", |actual: &T| actual.target().is_none())
}

/// Matches any `Ok`.
pub fn be_ok<'a, T: Is<Target = Result<U, E>> + 'a, U, E>() -> Matcher<'a, T> {
    Matcher::new("be Ok", |actual: &T| actual.target().is_ok())
}

/// Matches any `Err`.
pub fn be_err<'a, T: Is<Target = Result<U, E>> + 'a, U, E>() -> Matcher<'a, T> {
    Matcher::new("be Err", |actual: &T| actual.target().is_err())
}

/// Matches a `Some` whose value matches `matcher`.
pub fn be_some_and<'a, T: Is<Target = Option<U>> + 'a, U: 'a>(matcher: Matcher<'a, U>) -> Matcher<'a, T> {
    matcher.inside("be Some and", Option::as_ref)
}

/// Matches an `Ok` whose value matches `matcher`.
pub fn be_ok_and<'a, T: Is<Target = Result<U, E>> + 'a, U: 'a, E>(matcher: Matcher<'a, U>) -> Matcher<'a, T> {
    matcher.inside::<T>("be Ok and", |result| result.as_ref().ok())
}

/// Matches an `Err` whose error matches `matcher`.
pub fn be_err_and<'a, T: Is<Target = Result<U, E>> + 'a, U, E: 'a>(matcher: Matcher<'a, E>) -> Matcher<'a, T> {
    matcher.inside::<T>("be Err and", |result| result.as_ref().err())
}
