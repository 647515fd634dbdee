//! Decides when an unresponsive worker has run out of time. It relies only on the supervisor's clock.

use std::time::Duration;

use crate::support::time_limit::TimeLimit;

/// How long a body may overrun its timeout before it counts as blocked. Async bodies time out by themselves.
const GRACE: Duration = Duration::from_millis(200);
/// How long a worker has to say where it is stuck.
const ANSWER_TIME: Duration = Duration::from_millis(400);
/// How long the deferred clean-up of a stuck body may take.
const RESCUE_TIME: Duration = Duration::from_secs(5);
const FLUSH_TIME: Duration = Duration::from_millis(100);
/// After an interrupt: how long the running body has to end, and then all the `after` hooks together.
const INTERRUPT_TIME: Duration = Duration::from_millis(500);
const UNWIND_TIME: Duration = Duration::from_secs(3);
/// How often a worker may answer that its step is not overdue, as happens when it started the step late.
const MAX_DENIALS: u32 = 100;

/// Why the watchdog gave up on a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Timeout(u64),
    Interrupt,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Rescue { anyway: bool },
    Kill,
}

#[derive(Clone, Copy)]
struct Rescue {
    reason: Reason,
    until_kill: TimeLimit,
}

#[derive(Default)]
pub struct Watchdog {
    has_limits: bool,
    /// Whether the worker has something to do.
    is_on: bool,
    limit_ms: u64,
    /// `limit_ms` plus [`GRACE`], if the step has a timeout.
    step_time: Option<TimeLimit>,
    denials: u32,
    /// Set once the worker has been asked where it is stuck.
    rescue: Option<Rescue>,
    /// The time that is left to finish after an interrupt.
    interrupt_time: Option<TimeLimit>,
    is_unwinding: bool,
}

impl Watchdog {
    /// Without `has_limits`, the watchdog ignores timeouts and acts only on interrupts.
    pub fn new(has_limits: bool) -> Watchdog {
        Watchdog { has_limits, ..Watchdog::default() }
    }

    /// Starts timing a step, or restarts when the step sets a new timeout. 0 means no timeout.
    pub fn begin(&mut self, limit_ms: u64) {
        self.is_on = true;
        self.limit_ms = if self.has_limits { limit_ms } else { 0 };
        self.step_time = (self.limit_ms > 0).then(|| TimeLimit::new(Duration::from_millis(self.limit_ms) + GRACE));
        self.denials = 0;
        // A step that ends just as its rescue is requested cancels the rescue, unless an interrupt caused it.
        self.rescue.take_if(|rescue| rescue.reason != Reason::Interrupt);
    }

    /// Stops timing, because the worker is idle until our next request.
    pub fn rest(&mut self) {
        self.begin(0);
        self.is_on = false;
    }

    /// What runs from now on is the clean-up after an interrupt.
    pub fn unwinding(&mut self) {
        if !std::mem::replace(&mut self.is_unwinding, true) {
            self.interrupt_time = Some(TimeLimit::new(UNWIND_TIME));
        }
    }

    pub fn not_stuck(&mut self) {
        if self.denials < MAX_DENIALS && self.rescue.take_if(|rescue| rescue.reason != Reason::Interrupt).is_some() {
            self.denials += 1;
            self.step_time = self.step_time.and(Some(TimeLimit::new(GRACE)));
        }
    }

    pub fn stuck(&mut self) {
        let reason = self.reason().unwrap_or(Reason::Timeout(self.limit_ms));
        self.rescue = Some(Rescue { reason, until_kill: TimeLimit::new(RESCUE_TIME) });
    }

    pub fn rescued(&mut self) {
        if let Some(rescue) = &mut self.rescue {
            rescue.until_kill = TimeLimit::new(FLUSH_TIME);
        }
    }

    pub fn reason(&self) -> Option<Reason> {
        self.rescue.map(|rescue| rescue.reason)
    }

    pub fn tick(&mut self, passed: Duration, is_interrupted: bool) -> Option<Action> {
        if let Some(rescue) = &mut self.rescue {
            rescue.until_kill.spend(passed);
            return rescue.until_kill.is_over().then_some(Action::Kill);
        }
        if let Some(step_time) = &mut self.step_time {
            step_time.spend(passed);
        }
        if is_interrupted && self.is_on {
            self.interrupt_time.get_or_insert(TimeLimit::new(INTERRUPT_TIME)).spend(passed);
        }
        let reason = if self.interrupt_time.is_some_and(TimeLimit::is_over) {
            Reason::Interrupt
        } else if self.step_time.is_some_and(TimeLimit::is_over) {
            Reason::Timeout(self.limit_ms)
        } else {
            return None;
        };
        self.rescue = Some(Rescue { reason, until_kill: TimeLimit::new(ANSWER_TIME) });
        Some(Action::Rescue { anyway: reason == Reason::Interrupt })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RESCUE: Action = Action::Rescue { anyway: false };

    fn watching(limit_ms: u64) -> Watchdog {
        let mut watchdog = Watchdog::new(true);
        watchdog.begin(limit_ms);
        watchdog
    }

    /// The watchdog's next action, and the milliseconds until then. `None` if it does nothing for a minute.
    fn next(watchdog: &mut Watchdog, is_interrupted: bool) -> Option<(u32, Action)> {
        (1..60_000).find_map(|ms| Some((ms, watchdog.tick(Duration::from_millis(1), is_interrupted)?)))
    }

    #[test]
    fn a_silent_worker_is_asked_after_the_grace_and_then_killed() {
        let mut watchdog = watching(50);
        assert_eq!(next(&mut watchdog, false), Some((250, RESCUE)));
        assert_eq!(next(&mut watchdog, false), Some((400, Action::Kill)));
        assert_eq!(watchdog.reason(), Some(Reason::Timeout(50)));
    }

    #[test]
    fn a_stuck_worker_has_time_to_clean_up_but_no_more_than_it_needs() {
        for (finishes, ms) in [(false, 5000), (true, 100)] {
            let mut watchdog = watching(50);
            next(&mut watchdog, false);
            watchdog.stuck();
            if finishes {
                watchdog.rescued();
            }
            assert_eq!(next(&mut watchdog, false), Some((ms, Action::Kill)));
        }
    }

    #[test]
    fn a_step_that_ends_calls_its_rescue_off() {
        let mut watchdog = watching(50);
        next(&mut watchdog, false);
        watchdog.begin(1000);
        assert_eq!((watchdog.reason(), next(&mut watchdog, false)), (None, Some((1200, RESCUE))));
    }

    #[test]
    fn a_worker_cannot_deny_for_ever() {
        let mut watchdog = watching(50);
        let deny = || {
            let (_, action) = next(&mut watchdog, false)?;
            watchdog.not_stuck();
            (action == RESCUE).then_some(())
        };
        assert_eq!(std::iter::from_fn(deny).take(1000).count(), 101);
    }

    #[test]
    fn without_a_limit_only_an_interrupt_counts() {
        let mut unlimited = Watchdog::new(false);
        unlimited.begin(50);
        for mut watchdog in [watching(0), unlimited] {
            assert_eq!(next(&mut watchdog, false), None);
            assert_eq!(next(&mut watchdog, true), Some((500, Action::Rescue { anyway: true })));
            watchdog.begin(0);
            assert_eq!(watchdog.reason(), Some(Reason::Interrupt));
        }
    }

    #[test]
    fn the_hooks_after_an_interrupt_share_one_limit_and_resting_costs_nothing() {
        let mut watchdog = watching(0);
        watchdog.rest();
        assert_eq!(next(&mut watchdog, true), None);
        for _ in 0..2 {
            watchdog.unwinding();
            watchdog.begin(0);
            assert_eq!(watchdog.tick(Duration::from_secs(1), true), None);
        }
        assert_eq!(next(&mut watchdog, true), Some((1000, Action::Rescue { anyway: true })));
    }
}
