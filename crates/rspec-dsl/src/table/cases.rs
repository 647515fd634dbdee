//! Tests of one function, with titles generated from the arguments and the expected result.

use std::fmt::{Debug, Display};
use std::rc::Rc;

use super::rows::arguments;
use super::{Table, Tests, each};
use crate::expect::matchers::{be_err_and, be_ok_and, equal, have_message, satisfy};
use crate::expect::shown;
use crate::{Expectation, Suite, describe, expect};

const MAX_RESULT_BYTES: usize = 100;

/// A function that can be called with `Arguments`: one value, or a tuple of two to six. `Arity` is always inferred.
#[diagnostic::on_unimplemented(
    message = "this function cannot be called with `{Arguments}`",
    note = "give one argument as it is, and several as a tuple"
)]
pub trait Callable<Arguments, Arity>: 'static {
    /// The function's return type.
    type Output;
    /// Calls the function.
    fn call_with(&self, arguments: Arguments) -> Self::Output;
}

pub struct Takes<const N: usize>;

macro_rules! callables {
    ($($count:literal $arguments:tt $pattern:tt: $($kind:ident $value:ident),*;)*) => {$(
        impl<Function: Fn($($kind),*) -> R + 'static, R, $($kind),*> Callable<$arguments, Takes<$count>> for Function {
            type Output = R;

            fn call_with(&self, $pattern: $arguments) -> R {
                self($($value),*)
            }
        }
    )*};
}

callables! {
    1 A a: A a;
    2 (A, B) (a, b): A a, B b;
    3 (A, B, C) (a, b, c): A a, B b, C c;
    4 (A, B, C, D) (a, b, c, d): A a, B b, C c, D d;
    5 (A, B, C, D, E) (a, b, c, d, e): A a, B b, C c, D d, E e;
    6 (A, B, C, D, E, F) (a, b, c, d, e, f): A a, B b, C c, D d, E e, F f;
}

/// A function under test; see [`calling`].
#[must_use = "no test is declared until the call is finished, as with `.given(…).returns(…)`"]
pub struct Calling<F>(Rc<F>);

/// Declares tests of `function` from its arguments and expected results.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// let report = rspec_dsl::Runner::new().run(|| {
///     let power_of_two = calling(u32::is_power_of_two);
///     power_of_two.given(8).returns(true);
///     power_of_two.given_each([0, 7]).returns(false);
///     calling(u32::pow).given((2, 3)).returns(8);
/// });
/// assert_eq!(&*report.tests[2].test.title, "returns false when given 7");
/// assert_eq!(&*report.tests[3].test.title, "returns 8 when given 2, 3");
/// ```
pub fn calling<F>(function: F) -> Calling<F> {
    Calling(Rc::new(function))
}

impl<F> Calling<F> {
    /// Declares a suite named after the function. `contents` declares its tests.
    ///
    /// ```
    /// use rspec_dsl::prelude::*;
    ///
    /// let report = rspec_dsl::Runner::new().run(|| {
    ///     calling(u32::pow).describe(|pow| {
    ///         pow.given((2, 3)).returns(8);
    ///     });
    /// });
    /// assert_eq!(report.tests[0].test.full_title(), "pow returns 8 when given 2, 3");
    /// ```
    #[track_caller]
    pub fn describe(self, contents: impl FnOnce(Self)) -> Suite {
        describe(function_name(std::any::type_name::<F>()), || contents(self))
    }

    /// Sets the arguments of one call: a single value, or a tuple of several.
    #[track_caller]
    pub fn given<A: Debug, Arity>(&self, arguments: A) -> Given<A, F::Output>
    where
        F: Callable<A, Arity>,
    {
        self.given_each([arguments])
    }

    /// Sets the arguments of several calls that share an expectation. Each call becomes a test.
    #[track_caller]
    pub fn given_each<A: Debug, Arity>(&self, calls: impl IntoIterator<Item = A>) -> Given<A, F::Output>
    where
        F: Callable<A, Arity>,
    {
        let function = self.0.clone();
        let calls = each(calls).titled(|call| format!("when given {}", arguments(call)));
        Given { calls, function: Rc::new(move |arguments| function.call_with(arguments)) }
    }
}

/// The last part of a path such as `shop::Cart<T>::total<u8>`.
#[track_caller]
fn function_name(path: &str) -> String {
    let mut depth = 0;
    let is_outside_brackets = |&c: &char| {
        depth += i32::from(c == '<') - i32::from(c == '>');
        depth == 0 && c != '>'
    };
    let plain: String = path.replace("->", "").chars().filter(is_outside_brackets).collect();
    let name = plain.rsplit("::").find(|part| !part.is_empty()).unwrap_or_default();
    assert!(
        !plain.contains(['(', ' ']) && !name.contains('{'),
        "this function has no name; put its cases in a `describe`"
    );
    name.to_owned()
}

/// Calls that still need an expectation, such as [`returns`](Given::returns).
#[must_use = "no test is declared until `returns`, `fails_with`, `panics_with` or `satisfies` is called"]
pub struct Given<A, R> {
    calls: Table<A>,
    function: Rc<dyn Fn(A) -> R>,
}

impl<A: Clone + 'static, R: 'static> Given<A, R> {
    /// Expects the function to panic with a message that contains `text`.
    #[track_caller]
    pub fn panics_with(self, text: &str) -> Tests {
        let function = self.function;
        let here = expect(());
        let text = text.to_owned();
        self.calls.it(format!("panics with {text:?}"), move |call| here.about(|| function(call)).to_panic_with(&text))
    }

    /// Expects the async function's output to equal `expected`.
    #[track_caller]
    pub fn resolves_to<E: Debug + Clone + 'static>(self, expected: E) -> Tests
    where
        R: Future<Output: PartialEq<E> + Debug>,
    {
        let function = self.function;
        let here = expect(());
        let title = format!("resolves to {}", shown(&expected, MAX_RESULT_BYTES));
        self.calls.it(title, move |call| async move { here.about(function(call).await).to(equal(expected)) })
    }

    #[track_caller]
    fn check(self, title: String, check: impl FnOnce(Expectation<R>) + Clone + 'static) -> Tests {
        let function = self.function;
        let here = expect(());
        self.calls.it(title, move |call| check(here.about(function(call))))
    }
}

impl<A: Clone + 'static, R: Debug + 'static> Given<A, R> {
    /// Expects the result to equal `expected`.
    #[track_caller]
    pub fn returns<E: Debug + Clone + 'static>(self, expected: E) -> Tests
    where
        R: PartialEq<E>,
    {
        self.check(format!("returns {}", shown(&expected, MAX_RESULT_BYTES)), |result| _ = result.to(equal(expected)))
    }

    /// Expects `test` to accept the result. `description` completes the title "returns …", such as "an even number".
    #[track_caller]
    pub fn satisfies(self, description: &str, test: impl Fn(&R) -> bool + Clone + 'static) -> Tests {
        let wanted = format!("be {description}");
        self.check(format!("returns {description}"), move |result| _ = result.to(satisfy(&wanted, test)))
    }
}

impl<A: Clone + 'static, V: Debug + 'static, Error: Debug + 'static> Given<A, Result<V, Error>> {
    /// Expects an `Ok` whose value equals `expected`.
    #[track_caller]
    pub fn succeeds_with<E: Debug + Clone + 'static>(self, expected: E) -> Tests
    where
        V: PartialEq<E>,
    {
        self.check(format!("succeeds with {}", shown(&expected, MAX_RESULT_BYTES)), |result| {
            _ = result.to(be_ok_and(equal(expected)))
        })
    }

    /// Expects an `Err` whose error equals `expected`.
    #[track_caller]
    pub fn fails_with<E: Debug + Clone + 'static>(self, expected: E) -> Tests
    where
        Error: PartialEq<E>,
    {
        self.check(format!("fails with {}", shown(&expected, MAX_RESULT_BYTES)), |result| {
            _ = result.to(be_err_and(equal(expected)))
        })
    }

    /// Expects an `Err` whose message contains `part`.
    #[track_caller]
    pub fn fails_with_message(self, part: &str) -> Tests
    where
        Error: Display,
    {
        let part = part.to_owned();
        self.check(format!("fails with a message that contains {part:?}"), move |result| {
            _ = result.to(be_err_and(have_message(&part)))
        })
    }
}

impl<A: Clone + 'static, F: Future<Output = Result<V, Error>> + 'static, V: Debug, Error: Debug + Display> Given<A, F> {
    /// Expects the async function's output to be an `Err` whose message contains `part`.
    #[track_caller]
    pub fn rejects_with_message(self, part: &str) -> Tests {
        let function = self.function;
        let here = expect(());
        let part = part.to_owned();
        self.calls.it(format!("rejects with a message that contains {part:?}"), move |call| async move {
            _ = here.about(function(call)).to_fail_with_message(&part).await
        })
    }
}
