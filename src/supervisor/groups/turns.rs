//! Limits how many tests of one group run at once, across all the threads of the run.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How often a thread that waits for a turn checks whether the run has been stopped.
const NAP: Duration = Duration::from_millis(20);

pub struct Turns {
    free: Mutex<usize>,
    freed: Condvar,
}

/// The right to run some tests at once, until it is dropped.
pub struct Turn<'a> {
    turns: &'a Turns,
    /// At least 1.
    pub tests: usize,
}

impl Turns {
    pub fn new(limit: usize) -> Turns {
        Turns { free: Mutex::new(limit), freed: Condvar::new() }
    }

    fn free(&self) -> MutexGuard<'_, usize> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn are_all_taken(&self) -> bool {
        *self.free() == 0
    }

    /// Waits until at least one test may run, and takes up to `wanted` slots. `None` if the run is stopped first.
    pub fn take(&self, wanted: usize, is_stopped: &dyn Fn() -> bool) -> Option<Turn<'_>> {
        let mut free = self.free();
        while *free == 0 {
            if is_stopped() {
                return None;
            }
            free = self.freed.wait_timeout(free, NAP).unwrap_or_else(PoisonError::into_inner).0;
        }
        let tests: usize = wanted.clamp(1, *free);
        *free -= tests;
        Some(Turn { turns: self, tests })
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *self.turns.free() += self.tests;
        self.turns.freed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_takes_what_is_free_and_gives_it_back() {
        let turns = Turns::new(3);
        let first = turns.take(2, &|| true).unwrap();
        let second = turns.take(8, &|| true).unwrap();
        assert_eq!((first.tests, second.tests, turns.are_all_taken()), (2, 1, true));
        assert!(turns.take(1, &|| true).is_none());
        std::thread::scope(|scope| {
            let waiter = scope.spawn(|| turns.take(8, &|| false).unwrap().tests);
            drop(first);
            assert_eq!(waiter.join().unwrap(), 2);
        });
    }
}
