//! Divides a unit's tests into batches, whose tests can share a process. Without rules there is one batch.

use std::collections::HashMap;

use rspec_engine::NodeId;

use crate::supervisor::context::Context;

/// What the tests of one batch have in common.
#[derive(PartialEq, Eq, Hash)]
struct Shared {
    environment: usize,
    /// A group's limit is enforced through `--test-threads`, which applies to the whole process.
    group: Option<usize>,
    isolated_test: Option<NodeId>,
    /// One call of rustdoc can have only one timeout.
    doctest_timeout_ms: Option<u64>,
}

/// The batches, in the order of their first tests.
pub fn batches(context: &Context, tests: &[NodeId]) -> Vec<Vec<NodeId>> {
    let mut places: HashMap<Shared, usize> = HashMap::new();
    let mut batches: Vec<Vec<NodeId>> = Vec::new();
    let Context { rules, tree, .. } = context;
    for &test in tests {
        let has_limit: bool = rules.group_state(test).is_some_and(|state| state.group.jobs.is_some());
        let has_own_process: bool = context.unit(test).has_process_per_test();
        let shared = Shared {
            environment: rules.environment(test),
            group: if has_limit { rules.group(test) } else { None },
            isolated_test: (!has_own_process && rules.is_isolated(test)).then_some(test),
            doctest_timeout_ms: if has_own_process { tree[test].timeout_ms() } else { None },
        };
        let place: usize = *places.entry(shared).or_insert(batches.len());
        match batches.get_mut(place) {
            Some(batch) => batch.push(test),
            None => batches.push(vec![test]),
        }
    }
    batches
}
