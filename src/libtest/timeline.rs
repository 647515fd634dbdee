//! Which tests of one process are running, since when, and what was printed meanwhile.
//!
//! A harness with several threads does not say when it starts a test. But it starts them in the order of its list, as
//! threads come free.

use std::time::Duration;

use crate::backend::ClippedOutput;

/// A timeout is extended by up to `1 / GRACE` if the test will by then have run alone for a whole timeout. That proves
/// that it is to blame, and saves a rerun.
const GRACE: u32 = 10;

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

/// A test that has exceeded its timeout.
#[derive(Debug, PartialEq, Eq)]
pub struct Overrun {
    pub slot: usize,
    /// Whether the test ran alone for a whole timeout, and so cannot have been waiting for another test.
    pub was_alone: bool,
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
            self.slots[slot].output.push(bytes);
            self.slots[slot].shares_output |= self.running.len() > 1;
        }
    }

    pub fn overrun(&self, limit_of: impl Fn(usize) -> Option<Duration>) -> Option<Overrun> {
        let is_late = |&slot: &usize| Some((slot, limit_of(slot).filter(|&limit| self.duration(slot) > limit)?));
        let (slot, limit) = self.running.iter().find_map(is_late)?;
        let time_alone = if self.running.len() == 1 { self.now - self.last_progress } else { Duration::ZERO };
        let was_alone = time_alone > limit;
        (was_alone || time_alone + limit / GRACE < limit).then_some(Overrun { slot, was_alone })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_test_that_had_a_whole_limit_to_itself_is_surely_to_blame() {
        // When the other test ends, when the check happens, and the expected `was_alone`. The timeout is 1000 ms.
        let rows = [
            (None, 1000, None),
            (None, 1001, Some(false)),
            (Some(500), 1001, Some(false)),
            (Some(50), 1001, None),
            (Some(50), 1051, Some(true)),
        ];
        for (other_ends, now, expected) in rows {
            let mut timeline = Timeline::new(2, 2);
            timeline.fill_threads();
            if let Some(time) = other_ends {
                timeline.now = Duration::from_millis(time);
                timeline.end(1);
            }
            timeline.now = Duration::from_millis(now);
            let overrun = timeline.overrun(|_| Some(Duration::from_secs(1)));
            assert_eq!(overrun, expected.map(|was_alone| Overrun { slot: 0, was_alone }), "{other_ends:?} {now}");
        }
    }
}
