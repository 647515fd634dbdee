//! The kinds of closure that a test or hook can be.

use std::marker::PhantomData;
use std::pin::{Pin, pin};

use crate::runtime::executor;
use crate::runtime::host::{self, Ending};
use crate::runtime::registry::Runnable;
use crate::{Done, Outcome, error};

pub fn ending_of(outcome: impl Outcome) -> Ending {
    match outcome.into_failure() {
        None => Ending::Passed,
        Some(message) => fail(message),
    }
}

fn fail(message: String) -> Ending {
    host::get().fail(&error::failure_of(message));
    Ending::Failed
}

/// Keeps the code that is monomorphised for each async body small. The rest is compiled once per outcome type.
macro_rules! ending_of_future {
    ($future:expr) => {{
        let mut future = $future;
        #[allow(unsafe_code)]
        // SAFETY: the future stays in this variable until it is dropped.
        unsafe {
            $crate::body::ending_of_unmoved(&mut future)
        }
    }};
}

pub(crate) use ending_of_future;

/// # Safety
/// The future is not moved again.
#[allow(unsafe_code)]
pub unsafe fn ending_of_unmoved<R: Outcome>(future: &mut dyn Future<Output = R>) -> Ending {
    // SAFETY: guaranteed by the caller.
    let future = unsafe { Pin::new_unchecked(future) };
    executor::block_on(pin!(async { ending_of(future.await) }))
}

/// The body of a test or hook: `|| …`, `async || …` or `|done: Done| …`, returning an [`Outcome`].
///
/// `Kind` only distinguishes the three forms, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "this is not a body that a test or hook can have",
    label = "expected `|| …`, `async || …` or `|done: Done| …`",
    note = "a body returns `()` or `Result<(), E>` where `E: Debug`: is a `;` missing after its last statement?",
    note = "to use `?` on any error, end the body with `pass()`; on an `Option`, add `.ok_or(\"what is missing\")`",
    note = "a body can run more than once, so it cannot consume a captured value: clone the value, or use a `fixture`"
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
        ending_of_future!(self())
    }
}

impl<F: FnMut(Done) -> R + 'static, R: Outcome> Body<Callback<R>> for F {
    fn call(&mut self) -> Ending {
        Done::wait_for(&mut |done| ending_of(self(done)))
    }
}

impl<Kind: 'static> Runnable for Box<dyn Body<Kind>> {
    fn run(&mut self) -> Ending {
        (**self).call()
    }
}
