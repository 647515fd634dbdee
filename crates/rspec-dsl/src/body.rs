//! The kinds of closure that a test or hook can be.

use std::fmt::Debug;
use std::marker::PhantomData;
use std::pin::pin;

use crate::Done;
use crate::runtime::executor;
use crate::runtime::host::{self, Ending};

/// What a body can return: `()`, `!`, a finished expectation, or a `Result` of one of those.
#[diagnostic::on_unimplemented(
    message = "a test or hook cannot return `{Self}`",
    note = "end the last statement with `;`, or return `Result<(), E>` where `E: Debug`"
)]
pub trait Outcome {
    /// The failure message, if this is a failure.
    fn into_failure(self) -> Option<String>;
}

impl Outcome for () {
    fn into_failure(self) -> Option<String> {
        None
    }
}

impl<T: Outcome, E: Debug> Outcome for Result<T, E> {
    fn into_failure(self) -> Option<String> {
        self.map_or_else(|error| Some(format!("returned Err: {error:?}")), T::into_failure)
    }
}

/// Stable Rust can name `!` only as a return type.
pub trait Returns {
    type Output;
}

impl<T> Returns for fn() -> T {
    type Output = T;
}

impl Outcome for <fn() -> ! as Returns>::Output {
    fn into_failure(self) -> Option<String> {
        self
    }
}

pub fn ending_of(outcome: impl Outcome) -> Ending {
    match outcome.into_failure() {
        None => Ending::Passed,
        Some(message) => host::fail(message),
    }
}

pub fn ending_of_future(future: impl Future<Output: Outcome>) -> Ending {
    executor::block_on(pin!(async { ending_of(future.await) }))
}

/// The body of a test or hook: `|| …`, `async || …` or `|done: Done| …`, returning an [`Outcome`].
///
/// `Kind` only tells the three apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "this is not a body that a test or hook can have",
    label = "expected `|| …`, `async || …` or `|done: Done| …`",
    note = "a body returns `()` or `Result<(), E>` where `E: Debug`: is a `;` missing after its last statement?",
    note = "a body can run more than once, so it cannot give away what it captured: clone it, or use a `fixture`"
)]
pub trait Body<Kind>: 'static {
    #[doc(hidden)]
    fn call(&mut self) -> Ending;
}

pub struct Plain<R>(PhantomData<R>);
pub struct Async<R>(PhantomData<R>);
pub struct Callback<R>(PhantomData<R>);

impl<F: FnMut() -> R + 'static, R: Outcome> Body<Plain<R>> for F {
    fn call(&mut self) -> Ending {
        ending_of(self())
    }
}

impl<F: AsyncFnMut() -> R + 'static, R: Outcome> Body<Async<R>> for F {
    fn call(&mut self) -> Ending {
        ending_of_future(self())
    }
}

impl<F: FnMut(Done) -> R + 'static, R: Outcome> Body<Callback<R>> for F {
    fn call(&mut self) -> Ending {
        Done::wait_for(&mut |done| ending_of(self(done)))
    }
}

/// A body of any kind.
pub trait Runnable {
    fn run(&mut self) -> Ending;
}

impl<Kind: 'static> Runnable for Box<dyn Body<Kind>> {
    fn run(&mut self) -> Ending {
        (**self).call()
    }
}
