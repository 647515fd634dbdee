//! Expectations that only borrow their value.

use std::fmt::{Debug, Display};

use super::{Expectation, Matcher, expect};

/// Like [`expect`](crate::expect()), but it borrows as `assert_eq!` does, and a failure quotes the expression.
///
/// Use it for a field that cannot be moved, or for a value borrowed from a fixture. It can be the last expression of a
/// body, without a `;`.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// let report = rspec_dsl::Runner::new().run(|| {
///     let order = fixture(|| (String::from("tea"), vec![3]));
///     it("has a name", move || expect_that!(order.get().0).to(equal("tea")));
///     it("has a price", move || expect_that!(order.get().1.first()).to(be_some()));
/// });
/// assert!(report.passed());
/// ```
#[macro_export]
macro_rules! expect_that {
    ($value:expr $(,)?) => {
        $crate::Borrowed::__new(::core::stringify!($value), &$value)
    };
}

/// An expectation about a borrowed value, not yet checked; see [`expect_that!`].
#[must_use = "an expectation checks nothing until it is finished, as with `.to(equal(…))`"]
pub struct Borrowed<'v, T: ?Sized>(Expectation<&'v T>);

impl<'v, T: Debug + ?Sized> Borrowed<'v, T> {
    #[doc(hidden)]
    #[track_caller]
    pub fn __new(expression: &str, value: &'v T) -> Self {
        Borrowed(expect(()).field(&format!("{expression} ="), |()| value))
    }

    /// Puts `reason` before the message of a failure.
    pub fn because(self, reason: impl Display) -> Self {
        Borrowed(self.0.because(reason))
    }

    /// See [`Expectation::softly`].
    pub fn softly(self) -> Self {
        Borrowed(self.0.softly())
    }

    /// Fails unless the value matches.
    #[track_caller]
    pub fn to(self, matcher: Matcher<'_, T>) {
        self.0.context.check(self.0.value, &matcher);
    }

    /// Fails if the value matches.
    #[track_caller]
    pub fn not_to<'a>(self, matcher: Matcher<'a, T>)
    where
        T: 'a,
    {
        self.to(!matcher);
    }
}
