//! Decides which of the verdicts that a harness process has printed to trust.
//!
//! Tests can print to the same stream, and so can a copy of the binary that a test starts. So a `test NAME ... ok` line
//! only shows progress. The summary is authoritative, if the exit status agrees with it.

use super::closing::Summary;
use super::console::Console;
use super::timeline::Printed;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success,
    Failure,
    /// By a crash or by us, so the status says nothing about the tests.
    Killed,
}

pub struct TrustedVerdicts {
    /// By slot.
    pub verdicts: Vec<Option<Printed>>,
    /// Whether the process ended as a harness does after running all its tests.
    pub is_complete: bool,
}

impl TrustedVerdicts {
    pub fn of_only_test(verdict: Option<Printed>) -> TrustedVerdicts {
        TrustedVerdicts { is_complete: verdict.is_some(), verdicts: vec![verdict] }
    }

    /// The verdicts of `summary` if the exit status or the lines support it, and otherwise those of unforged lines.
    pub fn of_output(console: &Console, summary: Option<&Summary>, exit: Exit) -> TrustedVerdicts {
        let agrees = |failures: usize| exit == if failures == 0 { Exit::Success } else { Exit::Failure };
        if let Some(summary) = summary.filter(|summary| agrees(summary.failed) || console.has_run_all())
            && let Some(verdicts) = verdicts_by_summary(console, summary)
        {
            return TrustedVerdicts { verdicts, is_complete: agrees(summary.failed) };
        }
        let verdicts: Vec<Option<Printed>> =
            console.timeline.slots.iter().map(|slot| slot.verdict.clone().filter(|_| !console.is_forged())).collect();
        let failures: usize = verdicts.iter().filter(|&verdict| *verdict == Some(Printed::Failed)).count();
        let is_complete: bool = verdicts.iter().all(Option::is_some) && summary.is_some() && agrees(failures);
        TrustedVerdicts { verdicts, is_complete }
    }

    /// The output cannot tell tests of the same name apart, so their failure goes to one that is `wanted`.
    pub fn move_failures_to(&mut self, wanted: &[usize], console: &Console) {
        let is_wanted = |slot: usize| wanted.contains(&console.expected[slot].test);
        for slot in 0..self.verdicts.len() {
            let can_take = |&&other: &&usize| is_wanted(other) && self.verdicts[other] != Some(Printed::Failed);
            if self.verdicts[slot] == Some(Printed::Failed)
                && !is_wanted(slot)
                && let Some(&other) = console.slots_of_same_name(slot).iter().find(can_take)
            {
                self.verdicts.swap(slot, other);
            }
        }
    }
}

/// `None` if the summary's counts do not match these tests.
fn verdicts_by_summary(console: &Console, summary: &Summary) -> Option<Vec<Option<Printed>>> {
    let total: usize = summary.passed.checked_add(summary.failed)?.checked_add(summary.ignored)?;
    if total != console.expected.len() || summary.failures.len() != summary.failed {
        return None;
    }
    let printed = |slot: usize| console.timeline.slots[slot].verdict.as_ref();
    let mut has_failed: Vec<bool> = vec![false; total];
    for name in &summary.failures {
        let free = console.by_short_name[name].iter().filter(|&&slot| !has_failed[slot]);
        let slot: usize = *free.min_by_key(|&&slot| printed(slot) != Some(&Printed::Failed))?;
        has_failed[slot] = true;
    }
    // The summary does not name the ignored tests. Their lines count only if the listing has a different number.
    let is_listed = |slot: usize| !has_failed[slot] && console.expected[slot].ignored.is_some();
    let listing_agrees: bool = (0..total).filter(|&slot| is_listed(slot)).count() == summary.ignored;
    let verdict = |slot: usize| match printed(slot) {
        _ if has_failed[slot] => Printed::Failed,
        Some(ignored @ Printed::Ignored(_)) if is_listed(slot) || !listing_agrees => ignored.clone(),
        _ if is_listed(slot) => Printed::Ignored(None),
        _ => Printed::Passed,
    };
    Some((0..total).map(verdict).map(Some).collect())
}
