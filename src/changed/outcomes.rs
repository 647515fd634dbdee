//! From the events of a run to how each unit has fared as a whole.

use std::collections::HashSet;

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, Kind, NodeId, Role, Tree};

use crate::library::TestUnit;

/// A later one outweighs an earlier one.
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
    /// How many tests it has.
    pub tests: u64,
}

/// What has failed, needed a retry or was kept from running.
#[derive(Default)]
pub struct Outcomes(HashSet<Id>);

impl Outcomes {
    pub fn note(&mut self, event: &Event) {
        match event {
            Event::TestEnd(result) if matches!(result.status, Status::Failed | Status::NotRun) || result.is_flaky() => {
                self.0.insert(result.test.id);
            }
            Event::Fault(fault) => self.0.extend(fault.related.iter().chain([&fault.subject.id])),
            // It may have cut clean-up short, wherever it came.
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
                // The failure of a whole process is put down to the last library that it has loaded.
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
