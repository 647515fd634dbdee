//! What the config's rules mean for the process that a test runs in.

use std::collections::BTreeSet;
use std::ffi::OsString;

use rspec_engine::{NodeId, Tree};

use super::groups::{GroupState, Groups, Turn};
use crate::backend::{Hosting, Outbox, Settings};
use crate::plan::Unit;
use crate::support::test_settings::SettingsByTest;

/// The environment variables from a test's rules, and the group whose setup adds more.
#[derive(Default, PartialEq)]
struct Environment {
    variables: Vec<(OsString, OsString)>,
    group: Option<usize>,
}

/// What one set of test settings requires of the process.
#[derive(Clone, Copy, Default)]
struct Needs {
    environment: usize,
    group: Option<usize>,
    is_isolated: bool,
}

pub struct ProcessRules {
    pub settings: SettingsByTest,
    pub groups: Groups,
    /// One for each entry of `settings.distinct`.
    needs: Vec<Needs>,
    /// The first is the empty environment.
    environments: Vec<Environment>,
    /// By library: whether a rule exempts one of its tests from `--isolate`.
    has_exempt_test: Vec<bool>,
}

impl ProcessRules {
    pub fn new(settings: SettingsByTest, run: &Settings) -> ProcessRules {
        let mut groups = Groups::default();
        groups.has_timeouts = run.timeouts;
        let mut environments: Vec<Environment> = vec![Environment::default()];
        let mut needs: Vec<Needs> = Vec::new();
        for own in &settings.distinct {
            let group: Option<usize> = own.group().map(|group| groups.add(group));
            let has_setup: bool = own.group().is_some_and(|group| group.setup.is_some());
            let environment =
                Environment { variables: own.variables().collect(), group: if has_setup { group } else { None } };
            let known: Option<usize> = environments.iter().position(|known| *known == environment);
            needs.push(Needs {
                environment: known.unwrap_or(environments.len()),
                group,
                is_isolated: run.hosting != Hosting::InProcess
                    && own.isolate.as_ref().map_or(run.hosting == Hosting::Isolated, |isolate| isolate.value),
            });
            if known.is_none() {
                environments.push(environment);
            }
        }
        let is_exempt = |&index: &u32| run.hosting == Hosting::Isolated && !needs[index as usize].is_isolated;
        let has_exempt_test: Vec<bool> = settings.indexes.iter().map(|indexes| indexes.iter().any(is_exempt)).collect();
        ProcessRules { settings, groups, needs, environments, has_exempt_test }
    }

    /// Tells each group which of the `units` have tests in it.
    pub fn note_members(&mut self, units: &[Unit]) {
        for (unit, indexes) in units.iter().zip(&self.settings.indexes) {
            let groups: BTreeSet<usize> =
                indexes.iter().filter_map(|&index| self.needs[index as usize].group).collect();
            groups.into_iter().for_each(|group| self.groups.states[group].members.push(unit.identity.activity.clone()));
        }
    }

    fn needs(&self, test: NodeId) -> &Needs {
        &self.needs[self.settings.index_of(test)]
    }

    /// Tests can share a process only if this number is the same for them.
    pub fn environment(&self, test: NodeId) -> usize {
        self.needs(test).environment
    }

    /// The index of the test's group.
    pub fn group(&self, test: NodeId) -> Option<usize> {
        self.needs(test).group
    }

    pub fn group_state(&self, test: NodeId) -> Option<&GroupState> {
        self.group(test).map(|group| &self.groups.states[group])
    }

    pub fn is_isolated(&self, test: NodeId) -> bool {
        self.needs(test).is_isolated
    }

    pub fn has_exempt_test(&self, library: u32) -> bool {
        self.has_exempt_test.get(library as usize) == Some(&true)
    }

    /// Whether the tests of one suite may need more than one process.
    pub fn may_split_suites(&self) -> bool {
        self.environments.len() > 1 || self.needs.iter().any(|needs| needs.is_isolated)
    }

    /// The index and first test of each group among `tests`, ignoring skipped tests.
    fn groups_of(&self, tree: &Tree, tests: &[NodeId]) -> Vec<(usize, NodeId)> {
        let mut groups: Vec<(usize, NodeId)> = Vec::new();
        for &test in tests {
            if let Some(group) = self.group(test)
                && tree[test].skip().is_none()
                && groups.iter().all(|&(known, _)| known != group)
            {
                groups.push((group, test));
            }
        }
        groups
    }

    /// Waits for the right to run up to `threads` of `tests` at once, unless the run is stopped meanwhile.
    pub fn take_turns(&self, tree: &Tree, tests: &[NodeId], threads: usize, outbox: &Outbox) -> Vec<Turn<'_>> {
        let mut groups: Vec<(usize, NodeId)> = self.groups_of(tree, tests);
        // Every thread takes turns in the same order, so no two can deadlock.
        groups.sort_by_key(|&(group, _)| group);
        groups.into_iter().filter_map(|(group, _)| self.groups.states[group].take_turn(threads, outbox)).collect()
    }

    /// Sets up the groups of `tests`, which share a process. Returns its environment variables, or why it cannot start.
    pub fn prepare(&self, tree: &Tree, tests: &[NodeId], outbox: &Outbox) -> Result<Vec<(OsString, OsString)>, &str> {
        let mut variables: Vec<(OsString, OsString)> = Vec::new();
        for (group, test) in self.groups_of(tree, tests) {
            variables.extend_from_slice(self.groups.set_up(group, tree[test].id, outbox)?);
        }
        for same in tests.chunk_by(|&one, &other| self.environment(one) == self.environment(other)) {
            variables.extend_from_slice(&self.environments[self.environment(same[0])].variables);
        }
        Ok(variables)
    }
}
