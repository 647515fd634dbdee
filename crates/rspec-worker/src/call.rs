//! A call into a library that is in progress, and its outcome once it returns.

use std::time::Duration;

use rspec_abi::status;
use rspec_engine::{Outcome, TestProgress};

use crate::protocol::RawFailure;

/// More failures than this in one body are only counted.
const MAX_FAILURES: usize = 100;
const MAX_FAILURE_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Call {
    /// When its timeout started, by the worker's clock.
    pub since: Duration,
    /// 0 for none.
    pub timeout_ms: u64,
    /// False for clean-up that starts after an interrupt, so that the interrupt does not cancel it.
    pub is_interruptible: bool,
    pub test: Option<TestProgress>,
    pub may_export: bool,
    pub failures: Vec<RawFailure>,
    pub failures_left_out: usize,
    pub reason: Option<String>,
    pub wants_cleanup: bool,
    /// The message and stack of the latest panic on the calling thread.
    pub last_panic: Option<(String, Vec<u64>)>,
}

impl Call {
    pub fn has_room(&self) -> bool {
        let mut bytes = 0;
        for failure in &self.failures {
            bytes += failure.message.len();
            bytes += failure.values.as_ref().map_or(0, |values| values.actual.len() + values.expected.len());
        }
        self.failures.len() < MAX_FAILURES && bytes < MAX_FAILURE_BYTES
    }

    pub fn fail(&mut self, failure: RawFailure) {
        if self.has_room() {
            self.failures.push(failure);
        } else {
            self.failures_left_out += 1;
        }
    }

    /// The time left until the timeout, at `now`.
    pub fn time_left(&self, now: Duration) -> Duration {
        match self.timeout_ms {
            0 => Duration::MAX,
            limit => Duration::from_millis(limit).saturating_sub(now.saturating_sub(self.since)),
        }
    }

    /// Decides the outcome. Anything but a clear pass within the timeout, or a clear skip, is a failure.
    pub fn judge(&mut self, returned: u32, now: Duration, is_interrupted: bool) -> Outcome {
        let is_overdue = self.time_left(now).is_zero();
        match returned {
            status::GAVE_UP if is_interrupted && self.is_interruptible && !is_overdue && self.failures.is_empty() => {
                return Outcome::Interrupted;
            }
            status::GAVE_UP => self.fail(RawFailure::timeout(self.timeout_ms)),
            status::PASSED if is_overdue => self.fail(RawFailure::timeout(self.timeout_ms)),
            status::PASSED if self.failures.is_empty() => return Outcome::Passed,
            status::SKIPPED if self.failures.is_empty() => return Outcome::Skipped,
            status::PASSED | status::SKIPPED | status::FAILED => {}
            other => {
                self.fail(RawFailure::new(format!("the library returned {other}, which is not a status; see rspec.h")));
            }
        }
        if self.failures_left_out > 0 {
            self.failures.push(RawFailure::new(format!("[{} more failures cut]", self.failures_left_out)));
        }
        Outcome::Failed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_clear_pass_or_skip_in_time_is_no_failure() {
        // The returned status, the elapsed ms out of 10, whether it reported a failure, whether the run is interrupted.
        let cases = [
            (status::PASSED, 9, false, false, Outcome::Passed),
            (status::PASSED, 9, false, true, Outcome::Passed),
            (status::PASSED, 10, false, false, Outcome::Failed),
            (status::PASSED, 0, true, false, Outcome::Failed),
            (status::SKIPPED, 0, false, false, Outcome::Skipped),
            (status::SKIPPED, 0, true, false, Outcome::Failed),
            (status::GAVE_UP, 0, false, false, Outcome::Failed),
            (status::GAVE_UP, 0, false, true, Outcome::Interrupted),
            (status::GAVE_UP, 10, false, true, Outcome::Failed),
            (status::GAVE_UP, 0, true, true, Outcome::Failed),
            (0, 0, false, false, Outcome::Failed),
        ];
        for case @ (returned, ms, has_failed, is_interrupted, outcome) in cases {
            let mut call = Call { timeout_ms: 10, is_interruptible: true, ..Call::default() };
            call.failures.extend(has_failed.then(|| RawFailure::new("oops")));
            assert_eq!(call.judge(returned, Duration::from_millis(ms), is_interrupted), outcome, "{case:?}");
        }
    }
}
