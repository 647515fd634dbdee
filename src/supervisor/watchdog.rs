//! Decides when a worker that does not answer has had enough time. It trusts nothing but its own clock.

use std::time::Duration;

/// How long past its limit a body may be before it is taken to be blocked. Async bodies give up by themselves.
const GRACE: Duration = Duration::from_millis(200);
/// How long a worker has to say where it is stuck.
const ANSWER_TIME: Duration = Duration::from_millis(400);
/// How long the deferred clean-up of a stuck body may take.
const RESCUE_TIME: Duration = Duration::from_secs(5);
const FLUSH_TIME: Duration = Duration::from_millis(100);
/// After an interrupt: how long the running body has to end, and then all the `after` hooks together.
const INTERRUPT_TIME: Duration = Duration::from_millis(500);
const UNWIND_TIME: Duration = Duration::from_secs(3);
/// How often a worker may say that it is busy between steps, as when it reads a huge plan.
const MOST_EXCUSES: u32 = 100;

/// Why a worker was given up on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Timeout(u64),
    Interrupt,
}

pub enum Order {
    Rescue { anyway: bool },
    Kill,
}

#[derive(Default)]
pub struct Watchdog {
    limit_ms: u64,
    elapsed: Duration,
    excuses: u32,
    /// Set once a rescue is ordered, with the time left until the kill.
    rescue: Option<(Reason, Duration)>,
    /// The time left since an interrupt.
    patience: Option<Duration>,
    unwinding: bool,
}

impl Watchdog {
    /// A step begins, or has asked for a new limit. 0 is no limit.
    pub fn begin(&mut self, limit_ms: u64) {
        (self.limit_ms, self.elapsed, self.excuses) = (limit_ms, Duration::ZERO, 0);
        // A step that ended just as its rescue was ordered has called the rescue off, unless that was unconditional.
        self.rescue.take_if(|(reason, _)| *reason != Reason::Interrupt);
    }

    /// The step has not begun yet.
    pub fn restart(&mut self) {
        self.begin(self.limit_ms);
    }

    /// What runs from now on is the clean-up after an interrupt.
    pub fn unwinding(&mut self) {
        if !std::mem::replace(&mut self.unwinding, true) {
            self.patience = Some(UNWIND_TIME);
        }
    }

    pub fn not_stuck(&mut self) {
        if self.excuses < MOST_EXCUSES && self.rescue.take_if(|(reason, _)| *reason != Reason::Interrupt).is_some() {
            self.excuses += 1;
            self.elapsed = Duration::from_millis(self.limit_ms);
        }
    }

    pub fn stuck(&mut self) {
        self.rescue = Some((self.reason().unwrap_or(Reason::Timeout(self.limit_ms)), RESCUE_TIME));
    }

    pub fn rescued(&mut self) {
        self.rescue.iter_mut().for_each(|(_, left)| *left = FLUSH_TIME);
    }

    pub fn reason(&self) -> Option<Reason> {
        self.rescue.map(|(reason, _)| reason)
    }

    pub fn tick(&mut self, passed: Duration, interrupted: bool) -> Option<Order> {
        if let Some((_, left)) = &mut self.rescue {
            *left = left.saturating_sub(passed);
            return left.is_zero().then_some(Order::Kill);
        }
        self.elapsed += passed;
        if interrupted {
            self.patience = Some(self.patience.unwrap_or(INTERRUPT_TIME).saturating_sub(passed));
        }
        let reason = if self.patience == Some(Duration::ZERO) {
            Reason::Interrupt
        } else if self.limit_ms > 0 && self.elapsed > Duration::from_millis(self.limit_ms) + GRACE {
            Reason::Timeout(self.limit_ms)
        } else {
            return None;
        };
        self.rescue = Some((reason, ANSWER_TIME));
        Some(Order::Rescue { anyway: reason == Reason::Interrupt })
    }
}
