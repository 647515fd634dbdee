//! Lets a body use `?` on any error type.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{self, Debug, Write};
use std::panic::Location;

use rspec_engine::event::Failure;

use crate::runtime::{host, panics};

/// An error's chain of sources may be cyclic.
const MAX_CAUSES: usize = 32;

thread_local! {
    /// A returned error is only required to be `Debug`. `TestError`'s `Debug` impl stores its full failure here, so
    /// that the location is not lost.
    static LAST_SHOWN: Cell<Option<Failure>> = const { Cell::new(None) };
}

/// The return type for a body or helper function that uses `?` on any error; see [`pass`].
pub type TestResult<T = ()> = Result<T, TestError>;

/// Ends a body that uses `?`. A failure then points at the line of the `?`, and shows the error's causes.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// let report = rspec_dsl::Runner::new().run(|| {
///     it("parses", || {
///         let count: u8 = "7".parse()?;
///         expect(count).to(equal(7));
///         pass()
///     });
/// });
/// assert!(report.passed());
/// ```
#[inline]
pub fn pass() -> TestResult {
    Ok(())
}

/// Any error, converted to text, with the location of the `?` that propagated it.
pub struct TestError {
    message: String,
    place: &'static Location<'static>,
}

/// An error that `?` can convert to a [`TestError`]: any type that converts to `Box<dyn Error>`.
///
/// For a `Box<dyn Error + Send + Sync>`, write `.map_err(TestError::boxed)?`. Convert a value that does not implement
/// `Error` to a string first: `.map_err(|value| format!("{value:?}"))?`.
pub trait AnyError<'a> {
    #[doc(hidden)]
    fn into_box(self) -> Box<dyn Error + 'a>;
}

#[diagnostic::do_not_recommend]
impl<'a, E: Into<Box<dyn Error + 'a>>> AnyError<'a> for E {
    fn into_box(self) -> Box<dyn Error + 'a> {
        self.into()
    }
}

impl<'a, E: AnyError<'a>> From<E> for TestError {
    #[track_caller]
    fn from(error: E) -> TestError {
        TestError::of(&*error.into_box())
    }
}

impl TestError {
    /// Converts a `Box<dyn Error + Send + Sync>` for use with `?`: `.map_err(TestError::boxed)?`. Rust lets `?` accept
    /// either that type or `Box<dyn Error>`, but not both.
    pub fn boxed(error: Box<dyn Error + Send + Sync>) -> Box<dyn Error> {
        error
    }

    #[track_caller]
    fn of(error: &(dyn Error + '_)) -> TestError {
        let mut message = error.to_string();
        for cause in std::iter::successors(error.source(), |&cause| cause.source()).take(MAX_CAUSES) {
            let _ = write!(message, "\ncaused by: {cause}");
        }
        TestError { message, place: Location::caller() }
    }

    fn failure(&self) -> Failure {
        host::failure_at(self.message.clone(), Some(self.place))
    }

    /// Fails the running body by panicking.
    pub(crate) fn raise(self) -> ! {
        panics::raise(self.failure())
    }
}

impl Debug for TestError {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let _ = LAST_SHOWN.try_with(|last| last.set(Some(self.failure())));
        write!(to, "{}\nat {}", self.message, self.place)
    }
}

/// Builds the failure for a body's error `message`, with the location if the error was a [`TestError`].
pub fn failure_of(message: String) -> Failure {
    let is_it = |failure: &Failure| {
        let place = failure.location.as_ref().map(ToString::to_string).unwrap_or_default();
        message == format!("returned Err: {}\nat {place}", failure.message)
    };
    LAST_SHOWN.take().filter(is_it).unwrap_or_else(|| host::failure_at(message, None))
}
