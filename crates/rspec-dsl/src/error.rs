//! `?` in a body, on any error.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{self, Debug, Write};
use std::panic::Location;

use rspec_engine::event::Failure;

use crate::runtime::{host, panics};

/// An error's sources may lead round in a circle.
const MAX_CAUSES: usize = 32;

thread_local! {
    /// A `Result` is judged through `Debug`, which is all that its error must have. This is how ours says more.
    static LAST_SHOWN: Cell<Option<Failure>> = const { Cell::new(None) };
}

/// What a body or a helper returns to use `?` on any error; see [`pass`].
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

/// Any error, as text, with the place where `?` passed it on.
pub struct TestError {
    message: String,
    place: &'static Location<'static>,
}

/// What `?` can turn into a [`TestError`]: all that it can turn into a `Box<dyn Error>`.
///
/// For a `Box<dyn Error + Send + Sync>`, write `.map_err(TestError::boxed)?`. For a value that is no `Error`, make text
/// of it first: `.map_err(|value| format!("{value:?}"))?`.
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
    /// For `.map_err(TestError::boxed)?`. Rust lets `?` take either this kind of box or a plain one, but not both.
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

    /// Fails the running body from inside it.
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

/// The failure of a body whose outcome has this message.
pub fn failure_of(message: String) -> Failure {
    let is_it = |failure: &Failure| {
        let place = failure.location.as_ref().map(ToString::to_string).unwrap_or_default();
        message == format!("returned Err: {}\nat {place}", failure.message)
    };
    LAST_SHOWN.take().filter(is_it).unwrap_or_else(|| host::failure_at(message, None))
}
