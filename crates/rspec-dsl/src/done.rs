//! Bodies that end when they call a callback.

use std::fmt::Display;
use std::panic::Location;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;

use rspec_engine::event::Failure;

use crate::Outcome;
use crate::runtime::host::{self, Ending};
use crate::runtime::panics;

#[derive(Debug)]
enum Answer {
    Passed,
    Failed(Box<Failure>),
    Skipped(String),
}

#[derive(Debug, Default)]
struct Mailbox {
    answer: Mutex<Option<Answer>>,
    delivered: Condvar,
}

/// Ends a body of the form `|done: Done| …`, from any thread.
///
/// The test fails immediately if this is dropped without being called, and times out if it is kept but never called.
#[derive(Debug)]
#[must_use = "the test waits until `ok`, `fail`, `finish` or `skip` is called"]
pub struct Done(Option<Arc<Mailbox>>);

impl Done {
    /// The body passes.
    pub fn ok(mut self) {
        self.send(Answer::Passed);
    }

    /// The body fails with `message`.
    #[track_caller]
    pub fn fail(mut self, message: impl Display) {
        self.send(Answer::Failed(host::failure_at(message.to_string(), Some(Location::caller())).into()));
    }

    /// The body ends as if it had returned `outcome`, such as a `Result`.
    #[track_caller]
    pub fn finish(self, outcome: impl Outcome) {
        match outcome.into_failure() {
            None => self.ok(),
            Some(message) => self.fail(message),
        }
    }

    /// The body is skipped.
    pub fn skip(mut self, reason: impl Display) {
        self.send(Answer::Skipped(reason.to_string()));
    }

    fn send(&mut self, answer: Answer) {
        if let Some(mailbox) = self.0.take() {
            *mailbox.answer.lock().unwrap_or_else(PoisonError::into_inner) = Some(answer);
            mailbox.delivered.notify_one();
        }
    }

    pub(crate) fn wait_for(start: &mut dyn FnMut(Done) -> Ending) -> Ending {
        let mailbox: Arc<Mailbox> = Arc::default();
        if start(Done(Some(mailbox.clone()))) != Ending::Passed {
            return Ending::Failed;
        }
        let mut answer = mailbox.answer.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            match (answer.take(), host::next_wait()) {
                (Some(Answer::Passed), _) => return Ending::Passed,
                (Some(Answer::Failed(failure)), _) => {
                    host::get().fail(&failure);
                    return Ending::Failed;
                }
                (Some(Answer::Skipped(reason)), _) => {
                    host::get().skip(&reason);
                    return Ending::Skipped;
                }
                (None, None) => return Ending::GaveUp,
                (None, Some(wait)) => {
                    answer = mailbox.delivered.wait_timeout(answer, wait).unwrap_or_else(PoisonError::into_inner).0;
                }
            }
        }
    }
}

impl Drop for Done {
    fn drop(&mut self) {
        if self.0.is_none() {
            return;
        }
        let message = "`Done` was dropped without being called; call `done.ok()` or `done.fail(…)` on every path";
        let mut failure = host::failure_at(message.to_owned(), None);
        if thread::panicking() && !panics::is_catching() {
            failure = panics::take_last().unwrap_or(failure);
            failure.message = format!("the thread that held `Done` panicked: {}", failure.message);
        }
        self.send(Answer::Failed(failure.into()));
    }
}
