//! Failures on the threads that specs start.
//!
//! A panic there is a failure if it ended the thread and nobody joins the thread. If the thread caught it and went
//! on, as a pool or an async runtime does, it may have been handled, so it is only worth a warning.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::state::State;
use crate::os::stack::Module;
use crate::os::threads::{self, Life};
use crate::protocol::RawFailure;

/// How long a step's end waits to learn where a thread's panic is caught.
const PATIENCE: Duration = Duration::from_millis(50);
const LAST_CHANCE: Duration = Duration::from_millis(10);
const MOST_KEPT: usize = 100;

pub struct Stray {
    pub owner: u64,
    pub failure: RawFailure,
    pub caught: bool,
}

#[derive(Default)]
pub struct Strays {
    /// The latest panic of each thread whose fate is open.
    panics: Vec<(Arc<Life>, RawFailure)>,
    certain: Vec<Stray>,
}

impl Strays {
    pub fn is_empty(&self) -> bool {
        self.panics.is_empty() && self.certain.is_empty()
    }

    pub fn panicked(&mut self, thread: Arc<Life>, failure: RawFailure) {
        thread.catch_site().clear();
        self.panics.retain(|(other, _)| !Arc::ptr_eq(other, &thread) && !other.joined.load(SeqCst));
        if self.panics.len() < MOST_KEPT {
            self.panics.push((thread, failure));
        }
    }

    /// A thread has reported a failure itself, as one in a C library can.
    pub fn failed(&mut self, owner: u64, failure: RawFailure) {
        if self.certain.len() < MOST_KEPT {
            self.certain.push(Stray { owner, failure, caught: false });
        }
    }
}

fn wait_until(condition: impl Fn() -> bool) {
    let since = Instant::now();
    while !condition() && since.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// Gives a thread that a last test has only just started the time to fail.
pub fn let_threads_finish() {
    let since = Instant::now();
    wait_until(|| threads::running_count() == 0 || since.elapsed() > LAST_CHANCE);
}

/// Takes the failures whose fate is known. Those that `reported` already tell of are dropped.
pub fn settle(state: &State, modules: &[Module], reported: &[RawFailure], is_last_chance: bool) -> Vec<Stray> {
    let Strays { mut panics, mut certain } = std::mem::take(&mut state.lock().strays);
    let is_reported = |panic: &RawFailure| {
        reported.iter().any(|failure| failure.location == panic.location && failure.message.ends_with(&panic.message))
    };
    panics.retain(|(thread, panic)| !thread.joined.load(SeqCst) && !is_reported(panic));
    let is_caught = |thread: &Life| thread.ended.load(SeqCst) || !thread.catch_site().is_empty();
    wait_until(|| panics.iter().all(|(thread, _)| is_caught(thread)));
    let mut open = Vec::new();
    for (thread, mut failure) in panics {
        if !(is_last_chance || (thread.detached.load(SeqCst) && is_caught(&thread))) {
            open.push((thread, failure));
            continue;
        }
        let caught = is_inside_the_threads_closure(modules, &thread.catch_site());
        if !caught {
            failure.message = format!("a thread that nobody joined panicked: {}", failure.message);
        }
        certain.push(Stray { owner: thread.owner, failure, caught });
    }
    state.lock().strays.panics.extend(open);
    certain
}

/// std catches a thread's panic outside this marker frame, and any other catch is inside it.
fn is_inside_the_threads_closure(modules: &[Module], catch_site: &[u64]) -> bool {
    modules.iter().any(|module| {
        let mut inside = catch_site.iter().filter(|address| module.addresses.contains(address)).peekable();
        let Some(Ok(symbols)) = inside.peek().map(|_| addr2line::Loader::new(&module.path)) else {
            return false;
        };
        inside.any(|address| {
            symbols.find_symbol(address - module.bias).is_some_and(|name| name.contains("__rust_begin_short_backtrace"))
        })
    })
}
