//! Decides from the events of a run what may be recorded about each target.

use std::collections::{HashMap, HashSet};

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, Kind, NodeId, Role, Tree};

use crate::plan::Unit;

/// What a run has shown of a target's units.
#[derive(Clone, Copy, Debug)]
pub struct Tally {
    pub tests: u64,
    pub selected: u64,
    /// Whether a test, a suite or a hook failed, needed a retry or was not run.
    pub has_failure: bool,
}

impl Tally {
    pub const NO_UNITS: Tally = Tally { tests: 0, selected: 0, has_failure: false };
}

/// Everything that the record of a target depends on.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    pub tally: Tally,
    /// Whether the target was listed in this run, and all its tests are in its units.
    pub is_listed_in_full: bool,
    /// Whether it has tests of its own to run: it is neither a `--require` library nor left out as unchanged.
    pub was_to_run: bool,
    /// Whether cargo built it and the `--require` libraries, and the workspace's files were surveyed.
    pub has_known_inputs: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    Pass,
    /// The passes that had the same inputs are dropped.
    Failure,
    Nothing,
}

impl Evidence {
    pub fn record(self) -> Record {
        let Evidence { tally, is_listed_in_full, was_to_run, has_known_inputs } = self;
        if tally.has_failure {
            Record::Failure
        } else if is_listed_in_full && was_to_run && has_known_inputs && tally.selected == tally.tests {
            Record::Pass
        } else {
            Record::Nothing
        }
    }
}

/// The ids of the tests, suites and hooks that failed, needed a retry or were not run.
#[derive(Default)]
pub struct Outcomes(HashSet<Id>);

impl Outcomes {
    pub fn note(&mut self, event: &Event) {
        match event {
            Event::TestEnd(result) if matches!(result.status, Status::Failed | Status::NotRun) || result.is_flaky() => {
                self.0.insert(result.test.id);
            }
            Event::Fault(fault) => self.0.extend(fault.related.iter().chain([&fault.subject.id])),
            // A signal may have cut any unit's clean-up short. This id matches no node, so every unit counts as failed.
            Event::RunEnd(end) if end.signal.is_some() => _ = self.0.insert(Id::default()),
            _ => {}
        }
    }

    /// The titles of the targets that have a failure.
    pub fn failed_targets<'a>(&self, units: &'a [Unit], tree: &Tree) -> Vec<&'a str> {
        let is_failed = |node: &NodeId| {
            units[node.library as usize].identity.role == Role::Specs && self.0.contains(&tree[*node].id)
        };
        let failed: Vec<NodeId> = if self.0.is_empty() { Vec::new() } else { tree.nodes().filter(is_failed).collect() };
        let has_unplaced: bool = failed.iter().map(|&node| tree[node].id).collect::<HashSet<Id>>().len() < self.0.len();
        // A whole process's failure is reported on its last library, but counts for all that share the process.
        let has_failure = |(number, unit): &(u32, &Unit)| {
            let shares_process =
                |node: &NodeId| node.number == 0 && units[node.library as usize].shares_process_with(unit);
            has_unplaced || failed.iter().any(|node| node.library == *number || shares_process(node))
        };
        (0..).zip(units).filter(has_failure).map(|(_, unit)| unit.target.title.as_str()).collect()
    }

    /// By the target's title.
    pub fn tallies<'a>(&self, units: &'a [Unit], tree: &Tree, selected: &[NodeId]) -> HashMap<&'a str, Tally> {
        let mut tallies: HashMap<&str, Tally> = HashMap::new();
        for (unit, library) in units.iter().zip(&tree.libraries) {
            let tests: usize = library.nodes().iter().filter(|node| node.kind == Kind::Test).count();
            let left_out: usize = usize::from(unit.with_cfg_test.is_some());
            tallies.entry(&unit.target.title).or_insert(Tally::NO_UNITS).tests += (tests + left_out) as u64;
        }
        for own in selected.chunk_by(|one, other| one.library == other.library) {
            tallies
                .entry(&units[own[0].library as usize].target.title)
                .and_modify(|tally| tally.selected += own.len() as u64);
        }
        for title in self.failed_targets(units, tree) {
            tallies.entry(title).and_modify(|tally| tally.has_failure = true);
        }
        tallies
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_is_recorded_only_with_every_piece_of_proof() {
        let tally = Tally { tests: 3, selected: 3, has_failure: false };
        let whole = Evidence { tally, is_listed_in_full: true, was_to_run: true, has_known_inputs: true };
        let (some, failed) = (Tally { selected: 2, ..tally }, Tally { has_failure: true, ..tally });
        let rows = [
            ("all its tests passed", whole, Record::Pass),
            ("it has no tests", Evidence { tally: Tally::NO_UNITS, ..whole }, Record::Pass),
            ("a filter left a test out", Evidence { tally: some, ..whole }, Record::Nothing),
            ("a filter left its specs unloaded", Evidence { is_listed_in_full: false, ..whole }, Record::Nothing),
            ("it was unchanged or only required", Evidence { was_to_run: false, ..whole }, Record::Nothing),
            ("it was prebuilt or archived", Evidence { has_known_inputs: false, ..whole }, Record::Nothing),
            ("a test failed", Evidence { tally: failed, ..whole }, Record::Failure),
            ("a filtered run failed", Evidence { tally: Tally { selected: 1, ..failed }, ..whole }, Record::Failure),
            (
                "it failed with unknown inputs",
                Evidence { tally: failed, has_known_inputs: false, ..whole },
                Record::Failure,
            ),
        ];
        for (case, evidence, expected) in rows {
            assert_eq!(evidence.record(), expected, "{case}");
        }
    }
}
