//! Tells by its duration that a step has made no system call, and so has printed and changed nothing.
//!
//! Finding that out for sure takes five system calls, which is several times what a trivial test costs.

use std::time::Duration;

/// Only steps quicker than this tell what the call into a library costs by itself, and only this many of them.
const TRIVIAL: Duration = Duration::from_micros(3);
const ENOUGH: u32 = 200;

pub struct IdleSteps {
    quickest_system_call: Duration,
    quickest_step: Duration,
    trivial_steps: u32,
}

impl IdleSteps {
    pub fn new(quickest_system_call: Duration) -> IdleSteps {
        IdleSteps { quickest_system_call, quickest_step: Duration::MAX, trivial_steps: 0 }
    }

    /// Whether a step that took this long had no time for a system call, beside what every step does.
    #[inline]
    pub fn was_idle(&mut self, duration: Duration) -> bool {
        if duration < TRIVIAL {
            self.quickest_step = self.quickest_step.min(duration);
            self.trivial_steps = self.trivial_steps.saturating_add(1);
        }
        let overhead = if self.trivial_steps >= ENOUGH { self.quickest_step } else { Duration::ZERO };
        duration < overhead + self.quickest_system_call
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_many_trivial_steps_raise_the_bar_and_only_by_the_quickest() {
        let mut steps = IdleSteps::new(Duration::from_nanos(1000));
        let mut idle =
            |nanos: u64, count: usize| (0..count).filter(|_| steps.was_idle(Duration::from_nanos(nanos))).count();
        assert_eq!([idle(50_000, 500), idle(1200, 100), idle(600, 100)], [0, 0, 100]);
        assert_eq!([idle(1599, 1), idle(1600, 1)], [1, 0]);
    }
}
