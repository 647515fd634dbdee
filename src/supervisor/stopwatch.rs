//! A clock that stands still while the runner is suspended.

use std::time::{Duration, Instant};

/// A longer gap between two looks means that we were stopped or starved, which is not the test's fault.
const MAX_LAP: Duration = Duration::from_millis(100);

/// The supervisor's own clock for one worker.
pub struct Stopwatch {
    last_look: Instant,
    step_seen: Instant,
}

impl Stopwatch {
    pub fn start() -> Stopwatch {
        let now = Instant::now();
        Stopwatch { last_look: now, step_seen: now }
    }

    /// The time to count since the last lap.
    pub fn lap(&mut self) -> Duration {
        std::mem::replace(&mut self.last_look, Instant::now()).elapsed().min(MAX_LAP)
    }

    pub fn begin_step(&mut self) {
        self.step_seen = self.last_look;
    }

    /// About how long the current step has taken.
    pub fn step_time(&self) -> Duration {
        self.step_seen.elapsed()
    }
}
