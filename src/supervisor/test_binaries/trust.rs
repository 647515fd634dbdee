//! Decides which of the verdicts that a harness process has printed to trust.
//!
//! Tests can print to the same stream, and so can a copy of the binary that a test starts. So a `test NAME ... ok` line
//! only shows progress. The summary is authoritative, if the exit status agrees with it.

use std::collections::HashMap;

use super::closing::Summary;
use super::timeline::{Printed, Slot};

/// A test that the process will run.
#[derive(Clone, Debug, Default)]
pub struct Expected {
    /// The name in the test's `test NAME ...` line.
    pub name: String,
    /// The name in the heading of the test's output section.
    pub short_name: String,
    /// If the listing marks the test as ignored, the reason, which may be empty.
    pub ignored: Option<String>,
}

/// The verdicts that can be believed, by slot.
#[derive(Debug, PartialEq)]
pub struct TrustedVerdicts {
    pub verdicts: Vec<Option<Printed>>,
    /// Whether the process ended as a harness does after running all its tests.
    pub is_whole: bool,
}

/// What one process has printed.
pub struct Evidence<'a> {
    pub expected: &'a [Expected],
    pub by_short_name: &'a HashMap<String, Vec<usize>>,
    pub slots: &'a [Slot],
    /// The last summary, unless the harness cannot have printed it.
    pub summary: Option<&'a Summary>,
    /// Whether something other than the harness has printed lines that look like the harness's.
    pub is_imitated: bool,
    pub has_run_all: bool,
}

impl Evidence<'_> {
    /// `has_succeeded` is `None` if the process crashed or was killed.
    pub fn trusted(&self, has_succeeded: Option<bool>) -> TrustedVerdicts {
        let agrees = |failures: usize| has_succeeded == Some(failures == 0);
        if let Some(summary) = self.summary.filter(|summary| agrees(summary.failed) || self.has_run_all)
            && let Some(verdicts) = self.verdicts_by(summary)
        {
            return TrustedVerdicts { verdicts, is_whole: agrees(summary.failed) };
        }
        let believed = |slot: &Slot| if self.is_imitated { None } else { slot.said.clone() };
        let verdicts: Vec<Option<Printed>> = self.slots.iter().map(believed).collect();
        let failures = verdicts.iter().filter(|&said| *said == Some(Printed::Failed)).count();
        let is_whole = verdicts.iter().all(Option::is_some) && self.summary.is_some() && agrees(failures);
        TrustedVerdicts { verdicts, is_whole }
    }

    /// The verdicts according to `summary`. `None` if its counts do not match these tests.
    fn verdicts_by(&self, summary: &Summary) -> Option<Vec<Option<Printed>>> {
        let total = summary.passed.checked_add(summary.failed)?.checked_add(summary.ignored)?;
        if total != self.expected.len() || summary.failures.len() != summary.failed {
            return None;
        }
        let said = |slot: usize| self.slots[slot].said.as_ref();
        let mut verdicts: Vec<Option<Printed>> = vec![Some(Printed::Passed); total];
        for name in &summary.failures {
            let free = self.by_short_name[name].iter().filter(|&&slot| verdicts[slot] != Some(Printed::Failed));
            let slot = *free.min_by_key(|&&slot| said(slot) != Some(&Printed::Failed))?;
            verdicts[slot] = Some(Printed::Failed);
        }
        let open: Vec<usize> = (0..total).filter(|&slot| verdicts[slot] != Some(Printed::Failed)).collect();
        let is_listed = |slot: &usize| self.expected[*slot].ignored.is_some();
        let is_said = |slot: &usize| matches!(said(*slot), Some(Printed::Ignored(_)));
        let mut ignored: Vec<usize> = open.iter().copied().filter(is_listed).collect();
        if ignored.len() != summary.ignored {
            ignored = open.iter().copied().filter(|slot| is_listed(slot) || is_said(slot)).collect();
        }
        for slot in ignored {
            verdicts[slot] = Some(
                said(slot)
                    .filter(|said| matches!(said, Printed::Ignored(_)))
                    .cloned()
                    .unwrap_or(Printed::Ignored(None)),
            );
        }
        Some(verdicts)
    }
}
