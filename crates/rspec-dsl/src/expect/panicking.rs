//! Expectations about whether code panics.

use std::any::{Any, type_name};
use std::future::poll_fn;
use std::panic::{self, AssertUnwindSafe};
use std::pin::pin;
use std::task::Poll;

use super::{Context, Expectation};
use crate::runtime::{host, panics};

const AWAIT_IT: &str = "in an async body, await it, or use `expect(future).to_panic_when_awaited(\"…\").await`";

impl<F: FnOnce() -> R, R> Expectation<F> {
    /// Calls the closure, and fails unless it panics.
    #[track_caller]
    pub fn to_panic(self) {
        self.to_panic_with("");
    }

    /// Calls the closure, and fails unless it panics with a message that contains `text`.
    #[track_caller]
    pub fn to_panic_with(self, text: &str) {
        let message = panic::catch_unwind(AssertUnwindSafe(self.value)).err().map(message_of);
        if message.is_none() && may_be_future::<R>() {
            return self.context.fail(format!("expected a panic, but got a future or a closure; {AWAIT_IT}"), None);
        }
        self.context.check_panic(message, text);
    }

    /// Calls the closure, and fails if it panics. An async closure also fails, since calling it does not run its code.
    #[track_caller]
    pub fn not_to_panic(self) {
        let Expectation { value, context } = self;
        match panic::catch_unwind(AssertUnwindSafe(value)).err().map(message_of) {
            Some(message) => context.fail(format!("expected no panic, but there was one: {message}"), None),
            None if is_async_code_of::<R, F>() => {
                context.fail(format!("not_to_panic() would not run this async code; {AWAIT_IT}"), None);
            }
            None if may_be_future::<R>() => {
                if let Some(host) = host::installed() {
                    let place = context.place;
                    host.warn(&format!(
                        "not_to_panic() at {place} got a future or a closure, and did not run it; {AWAIT_IT}"
                    ));
                }
            }
            None => {}
        }
    }
}

impl<F: IntoFuture> Expectation<F> {
    /// Awaits the future, and fails unless it panics with a message that contains `text`.
    pub async fn to_panic_when_awaited(self, text: &str) {
        let mut future = pin!(self.value.into_future());
        let message = poll_fn(|task| match panic::catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(task))) {
            Ok(poll) => poll.map(|_| None),
            Err(payload) => Poll::Ready(Some(message_of(payload))),
        });
        self.context.check_panic(message.await, text);
    }
}

impl Context {
    #[track_caller]
    fn check_panic(&self, message: Option<String>, text: &str) {
        let wanted = if text.is_empty() { String::new() } else { format!(" with {text:?}") };
        match message {
            Some(message) if message.contains(text) => {}
            Some(message) => self.fail(format!("expected a panic{wanted}, but its message was {message:?}"), None),
            None => self.fail(format!("expected a panic{wanted}, but there was none"), None),
        }
    }
}

fn message_of(payload: Box<dyn Any + Send>) -> String {
    if payload.is::<panics::Skip>() {
        panic::resume_unwind(payload);
    }
    panics::message_of(&*payload)
}

/// Whether `T` is the future of the async closure `F`, or an async block or closure defined inside the closure `F`.
fn is_async_code_of<T, F>() -> bool {
    type_name::<T>().strip_prefix(type_name::<F>()).is_some_and(|rest| rest.starts_with("::{{") && rest.ends_with("}}"))
}

/// Guesses from the type name. Stable Rust cannot test whether an arbitrary type is a future, and async blocks and
/// closures have the same kind of name.
fn may_be_future<T>() -> bool {
    let wrappers = ["core::pin::Pin<", "alloc::boxed::Box<"];
    let name = wrappers.iter().fold(type_name::<T>(), |name, wrapper| name.strip_prefix(wrapper).unwrap_or(name));
    let outermost = name.split('<').next().unwrap_or(name);
    outermost.contains("future::") || (name.trim_end_matches('>').ends_with("}}") && !is_generic_over_it(name))
}

/// Whether the closure at the end of this type name is only a generic argument, as in `Map<I, {{closure}}>`.
fn is_generic_over_it(name: &str) -> bool {
    name.matches('<').count() > name.trim_end_matches('>').replace("->", "").matches('>').count()
}
