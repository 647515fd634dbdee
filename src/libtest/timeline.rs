//! Which tests of one process are running, since when, and what was printed meanwhile.
//!
//! A harness with several threads does not say when it starts a test. But it starts them in the order of its list, as
//! threads come free.

use std::time::Duration;

use crate::backend::{ClippedOutput, PanicBudget};

/// The verdict that a harness has printed for a test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Printed {
    Passed,
    Failed,
    Ignored(Option<String>),
}

/// One test of the process.
#[derive(Default)]
pub struct Slot {
    pub started: Option<Duration>,
    pub ended: Option<Duration>,
    pub verdict: Option<Printed>,
    /// Whether the harness has printed its name.
    pub is_announced: bool,
    pub should_panic: bool,
    /// The output that bypassed the capture while the test ran.
    pub output: ClippedOutput,
    /// Whether another test was running when some of `output` was printed.
    pub shares_output: bool,
}

#[derive(Default)]
pub struct Timeline {
    /// In the order in which the harness starts them.
    pub slots: Vec<Slot>,
    pub threads: usize,
    /// The time since the process started.
    pub now: Duration,
    /// When a test last ended, or the first began.
    pub last_progress: Duration,
    /// The running slots, the longest-running first.
    running: Vec<usize>,
    next: usize,
    panic_budget: PanicBudget,
}

impl Timeline {
    pub fn new(tests: usize, threads: usize) -> Timeline {
        Timeline { slots: (0..tests).map(|_| Slot::default()).collect(), threads, ..Timeline::default() }
    }

    /// Starts the next tests on the threads that are free.
    pub fn fill_threads(&mut self) {
        self.last_progress = self.now;
        while self.running.len() < self.threads && self.next < self.slots.len() {
            self.start(self.next);
            self.next += 1;
        }
    }

    pub fn start(&mut self, slot: usize) {
        if self.slots[slot].started.is_none() {
            self.slots[slot].started = Some(self.now);
            self.running.push(slot);
        }
    }

    pub fn end(&mut self, slot: usize) {
        self.slots[slot].started.get_or_insert(self.last_progress);
        self.slots[slot].ended.get_or_insert(self.now);
        self.running.retain(|&other| other != slot);
        self.last_progress = self.now;
    }

    pub fn running(&self) -> &[usize] {
        &self.running
    }

    pub fn duration(&self, slot: usize) -> Duration {
        let Slot { started, ended, .. } = self.slots[slot];
        started.map_or(Duration::ZERO, |started| ended.unwrap_or(self.now) - started)
    }

    /// Gives output to each test that may have printed it.
    pub fn add_output(&mut self, bytes: &[u8]) {
        for &slot in &self.running {
            self.slots[slot].output.push_line(bytes, &mut self.panic_budget);
            self.slots[slot].shares_output |= self.running.len() > 1;
        }
    }

    /// The running slot with the longest timeout, once no test has ended for that long. Until then, a test
    /// may only be waiting for a lock that others hold in turn.
    pub fn stalled(&self, limit_of: impl Fn(usize) -> Option<Duration>) -> Option<usize> {
        let (longest, slot) =
            self.running.iter().rev().filter_map(|&slot| Some((limit_of(slot)?, slot))).max_by_key(|own| own.0)?;
        (self.now - self.last_progress > longest).then_some(slot)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_has_stalled_once_no_test_has_ended_for_a_whole_timeout() {
        // The other test's timeout, when it ends, and when the check happens. The first test's timeout is 1000 ms.
        let rows = [
            (Some(1000), None, 1000, None),
            (Some(1000), None, 1001, Some(0)),
            (Some(1000), Some(500), 1500, None),
            (Some(1000), Some(500), 1501, Some(0)),
            (Some(3000), None, 3000, None),
            (Some(3000), None, 3001, Some(1)),
            (None, None, 1000, None),
            (None, None, 1001, Some(0)),
        ];
        for (other_limit, other_ends, now, expected) in rows {
            let mut timeline = Timeline::new(2, 2);
            timeline.fill_threads();
            if let Some(time) = other_ends {
                timeline.now = Duration::from_millis(time);
                timeline.end(1);
            }
            timeline.now = Duration::from_millis(now);
            let stalled = timeline.stalled(|slot| [Some(1000), other_limit][slot].map(Duration::from_millis));
            assert_eq!(stalled, expected, "{other_limit:?} {other_ends:?} {now}");
        }
    }
}
