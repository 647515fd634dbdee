//! The events that open and close a run.

use std::fmt;
use std::time::Duration;

use super::Id;

/// What is known before the first test.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, rename_all = "camelCase"))]
#[non_exhaustive]
pub struct RunStart {
    /// The runner's [`VERSION`](super::VERSION).
    pub version: u32,
    /// How many test results will follow.
    pub total: u64,
    /// When the run started, in milliseconds since 1970.
    pub started_at: u64,
    /// The absolute path of the folder that locations are relative to.
    pub root: String,
    /// The seed of a random order.
    pub seed: Option<u64>,
    /// Which part of a larger run this is.
    pub shard: Option<Shard>,
    /// Whether another run may follow because `--watch` is on.
    pub watching: bool,
    /// The targets that `--changed` or `--changed-since` leaves out.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub unchanged: Option<Unchanged>,
}

/// The targets (spec libraries, test binaries and doctests) that a run leaves out because their inputs are unchanged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, rename_all = "camelCase"))]
#[non_exhaustive]
pub struct Unchanged {
    /// How many targets are left out.
    pub targets: u64,
    /// The total number of targets, including those that run.
    pub out_of: u64,
    /// How many tests the left-out targets have, if known.
    pub tests: Option<u64>,
}

impl Unchanged {
    /// `targets` of `out_of` targets are left out, with `tests` tests in total.
    pub fn new(targets: u64, out_of: u64, tests: Option<u64>) -> Unchanged {
        Unchanged { targets, out_of, tests }
    }
}

/// As in "3 of 4 targets left out as unchanged (12 tests)".
impl fmt::Display for Unchanged {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = |count: u64| if count == 1 { "" } else { "s" };
        write!(to, "{} of {} target{} left out as unchanged", self.targets, self.out_of, plural(self.out_of))?;
        self.tests.map_or(Ok(()), |tests| write!(to, " ({tests} test{})", plural(tests)))
    }
}

/// One part of a run that is split across machines.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Shard {
    /// Counted from 1.
    pub index: u32,
    /// How many shards there are.
    pub count: u32,
    /// A hash of the assignment of tests to shards. It is the same in every shard of one run.
    pub split: Id,
    /// Which of the whole run's tests this shard holds, as half-open ranges of their positions.
    pub positions: Vec<(u64, u64)>,
}

/// What is known after the last test.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct RunEnd {
    /// The totals.
    pub counts: Counts,
    /// How long the run took.
    #[cfg_attr(feature = "serde", serde(with = "super::millis"))]
    pub duration: Duration,
    /// The number of the signal that interrupted the run.
    pub signal: Option<i32>,
}

/// Totals of a run. The first five are counted as mocha counts them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, rename_all = "camelCase"))]
#[non_exhaustive]
pub struct Counts {
    /// Suites entered.
    pub suites: u64,
    /// Tests that passed, failed or are pending.
    pub tests: u64,
    /// Tests that passed, flaky ones included.
    pub passes: u64,
    /// Tests that are pending.
    pub pending: u64,
    /// Failed tests and faults.
    pub failures: u64,
    /// Tests that were prevented from running.
    pub not_run: u64,
    /// Tests that failed, and on a retry passed or skipped themselves.
    pub flaky: u64,
}

impl Counts {
    /// Whether nothing failed and no test was prevented from running.
    pub fn all_well(&self) -> bool {
        self.failures == 0 && self.not_run == 0
    }
}

impl RunEnd {
    /// The end of a run. `signal` is the signal that interrupted it, if any.
    pub fn new(counts: Counts, duration: Duration, signal: Option<i32>) -> RunEnd {
        RunEnd { counts, duration, signal }
    }
}
