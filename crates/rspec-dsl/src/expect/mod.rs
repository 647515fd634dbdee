//! Expectations: a value, and [`Matcher`]s that it must satisfy.

mod borrowed;
mod containers;
mod matcher;
pub mod matchers;
mod panicking;
pub mod shapes;

use std::fmt::{Debug, Display};
use std::panic::Location;

pub use borrowed::Borrowed;
pub use matcher::Matcher;
pub(crate) use matcher::shown;

use crate::Outcome;
use crate::runtime::{host, panics};
use matcher::Explanation;
use matchers::{be_err_and, equal, have_message};

/// Starts an expectation about `value`.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// expect(2 + 2).to(equal(4));
/// expect(vec![3, 1]).to(have_length(2)).and(contain(3)).and_not(be_empty());
/// expect("7".parse::<u8>()).because("7 fits in a byte").to(be_ok_and(be_less_than(10)));
/// expect(|| u8::try_from(300).expect("too big")).to_panic_with("too big");
/// ```
#[track_caller]
pub fn expect<T>(value: T) -> Expectation<T> {
    Expectation { value, context: Context { place: Location::caller(), notes: None } }
}

#[derive(Clone)]
struct Context {
    place: &'static Location<'static>,
    /// Boxed because most expectations have no notes, and a small context keeps each body's code small.
    notes: Option<Box<Notes>>,
}

#[derive(Clone, Default)]
struct Notes {
    /// The name of the field or expression that is checked, for the failure message.
    name: Option<String>,
    reason: Option<String>,
    is_soft: bool,
}

impl Context {
    fn notes(&mut self) -> &mut Notes {
        self.notes.get_or_insert_default()
    }

    fn add_name(&mut self, name: &str) {
        let outer = self.notes().name.take();
        self.notes().name = Some(outer.map_or_else(|| name.to_owned(), |outer| format!("{outer}.{name}")));
    }

    #[track_caller]
    fn check<T: Debug + ?Sized>(&self, value: &T, matcher: &Matcher<'_, T>) {
        if !matcher.matches(value) {
            self.mismatch(&value, matcher.infinitive(), matcher.explain(value));
        }
    }

    #[track_caller]
    fn mismatch(&self, value: &dyn Debug, wanted: String, explanation: Explanation) {
        let name = self.notes.as_ref().and_then(|notes| notes.name.as_ref());
        let name = name.map(|name| format!("{name} ")).unwrap_or_default();
        let remark = explanation.remark.map(|remark| format!(", but {remark}")).unwrap_or_default();
        self.fail(format!("expected {name}{} {wanted}{remark}", shown(value, 200)), explanation.values);
    }

    #[track_caller]
    fn fail(&self, message: String, values: Option<(String, String)>) {
        let Notes { reason, is_soft, .. } = self.notes.as_deref().cloned().unwrap_or_default();
        let reason = reason.map(|reason| format!("{reason}: ")).unwrap_or_default();
        let mut failure = host::failure_at(reason + &message, Some(self.place));
        if let Some((actual, expected)) = values {
            failure.actual = Some(actual);
            failure.expected = Some(expected);
        }
        match host::installed() {
            Some(host) if is_soft && panics::is_catching() => host.fail(&failure),
            _ => panics::raise(failure),
        }
    }
}

/// An expectation about a value, not yet checked; see [`expect`].
#[must_use = "an expectation checks nothing until it is finished, as with `.to(equal(…))`"]
#[derive(Clone)]
pub struct Expectation<T> {
    value: T,
    context: Context,
}

impl<T> Expectation<T> {
    /// Puts `reason` before the message of a failure.
    pub fn because(mut self, reason: impl Display) -> Self {
        self.context.notes().reason = Some(reason.to_string());
        self
    }

    /// Lets the test continue if this expectation fails. The test then fails at its end, and reports every soft
    /// failure.
    ///
    /// On any thread but the test's own, a failure panics as usual.
    pub fn softly(mut self) -> Self {
        self.context.notes().is_soft = true;
        self
    }

    /// The same expectation, from the same line, about another value.
    pub(crate) fn about<U>(self, value: U) -> Expectation<U> {
        Expectation { value, context: self.context }
    }

    /// Continues with the field that `get` returns. Failure messages call the field `name`.
    pub fn field<U>(mut self, name: &str, get: impl FnOnce(T) -> U) -> Expectation<U> {
        self.context.add_name(name);
        Expectation { value: get(self.value), context: self.context }
    }
}

impl<T: Debug> Expectation<T> {
    /// Fails unless the value matches.
    #[track_caller]
    pub fn to(self, matcher: Matcher<'_, T>) -> Checked<T> {
        self.context.check(&self.value, &matcher);
        Checked(self)
    }

    /// Fails unless `test` accepts the value. The description completes "expected 3 to …".
    #[track_caller]
    pub fn to_satisfy(self, description: &str, test: impl Fn(&T) -> bool) -> Checked<T> {
        self.to(Matcher::new(description, test))
    }

    /// Fails if the value matches.
    #[track_caller]
    pub fn not_to<'a>(self, matcher: Matcher<'a, T>) -> Checked<T>
    where
        T: 'a,
    {
        self.to(!matcher)
    }
}

impl<F: IntoFuture<Output: Debug>> Expectation<F> {
    /// Awaits the future, and fails unless its output matches.
    pub async fn to_resolve(self, matcher: Matcher<'_, F::Output>) -> Checked<F::Output> {
        Expectation { value: self.value.await, context: self.context }.to(matcher)
    }

    /// Awaits the future, and fails unless its output equals `expected`.
    pub async fn to_resolve_to<E: Debug>(self, expected: E) -> Checked<F::Output>
    where
        F::Output: PartialEq<E>,
    {
        self.to_resolve(equal(expected)).await
    }

    /// Awaits the future, and fails unless its output is an `Err` that equals `expected`.
    pub async fn to_fail_with<V: Debug, Error: Debug + PartialEq<E>, E: Debug>(self, expected: E) -> Checked<F::Output>
    where
        F: IntoFuture<Output = Result<V, Error>>,
    {
        self.to_resolve(be_err_and(equal(expected))).await
    }

    /// Awaits the future, and fails unless its output is an `Err` whose message contains `part`.
    pub async fn to_fail_with_message<V: Debug, Error: Debug + Display>(self, part: &str) -> Checked<F::Output>
    where
        F: IntoFuture<Output = Result<V, Error>>,
    {
        self.to_resolve(be_err_and(have_message(part))).await
    }
}

/// A value that has been checked, and can be checked further.
pub struct Checked<T>(Expectation<T>);

impl<T: Debug> Checked<T> {
    /// Fails unless the value also matches `matcher`.
    #[track_caller]
    pub fn and(self, matcher: Matcher<'_, T>) -> Self {
        self.0.to(matcher)
    }

    /// Fails if the value matches `matcher`.
    #[track_caller]
    pub fn and_not<'a>(self, matcher: Matcher<'a, T>) -> Self
    where
        T: 'a,
    {
        self.0.not_to(matcher)
    }

    /// Returns the checked value.
    pub fn into_inner(self) -> T {
        self.0.value
    }
}

impl<T> Outcome for Checked<T> {
    fn into_failure(self) -> Option<String> {
        None
    }
}

/// Applies matchers through methods on any value: `total.should(equal(3))`. The value is only borrowed.
pub trait Should: Debug {
    /// Fails unless the value matches.
    #[track_caller]
    fn should(&self, matcher: Matcher<'_, Self>) {
        expect(()).context.check(self, &matcher);
    }

    /// Fails if the value matches.
    #[track_caller]
    fn should_not<'a>(&self, matcher: Matcher<'a, Self>)
    where
        Self: 'a,
    {
        self.should(!matcher);
    }
}

impl<T: Debug + ?Sized> Should for T {}
