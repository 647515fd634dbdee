//! What a body can return.

use std::fmt::Debug;

/// A type that a body can return: `()`, `!`, a checked expectation, or a `Result` of one of these.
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
