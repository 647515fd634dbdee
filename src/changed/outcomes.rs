//! Derives each unit's overall outcome from the events of a run.

use std::collections::HashSet;

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, Kind, NodeId, Role, Tree};

use crate::library::TestUnit;

/// A later variant takes precedence over an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    #[default]
    PassedInFull,
    /// Nothing went wrong, but not every test was selected.
    Filtered,
    Failed,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct UnitOutcome {
    pub outcome: Outcome,
    /// How many tests the unit has.
    pub tests: u64,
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

    pub fn of_units(&self, units: &[TestUnit], tree: &Tree, selected: &[NodeId]) -> Vec<UnitOutcome> {
        let mut outcomes: Vec<UnitOutcome> = vec![Default::default(); units.len()];
        let mut unplaced = self.0.clone();
        for node in tree.nodes().filter(|node| units[node.library as usize].role == Role::Specs) {
            outcomes[node.library as usize].tests += u64::from(tree[node].kind == Kind::Test);
            if !self.0.is_empty() && self.0.contains(&tree[node].id) {
                unplaced.remove(&tree[node].id);
                // A whole process's failure is reported on its last library, but counts for all with that launch.
                let launch = &units[node.library as usize].launch;
                for (number, unit) in (0..).zip(units) {
                    if number == node.library || (node.number == 0 && unit.launch == *launch) {
                        outcomes[number as usize].outcome = Outcome::Failed;
                    }
                }
            }
        }
        let mut counts = vec![0; units.len()];
        for test in selected {
            counts[test.library as usize] += 1;
        }
        for (UnitOutcome { outcome, tests }, count) in outcomes.iter_mut().zip(counts) {
            if !unplaced.is_empty() {
                *outcome = Outcome::Failed;
            } else if count < *tests {
                *outcome = Outcome::Filtered.max(*outcome);
            }
        }
        outcomes
    }
}
