//! Splits a selection into parts that can run separately: in other workers, or on other machines.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::time::Duration;

use crate::event::Id;
use crate::{NodeId, Tree};

/// How fine the parts are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Granularity {
    /// One part per library.
    Library,
    /// One part per top-level suite. Tests outside every suite stay together.
    Suite,
    /// One part per test.
    Test,
}

/// Cuts `tests` into consecutive parts, never between a test and one that it needs.
pub fn parts(tree: &Tree, tests: &[NodeId], granularity: &dyn Fn(NodeId) -> Granularity) -> Vec<Range<usize>> {
    let owner = |test: NodeId| owner(tree, test, granularity);
    let mut positions: HashMap<NodeId, usize> = HashMap::new();
    let mut starts: Vec<usize> = Vec::new();
    for (position, &test) in tests.iter().enumerate() {
        if position == 0 || owner(tests[position - 1]) != owner(test) {
            starts.push(position);
        }
        if tree.libraries[test.library as usize].has_dependencies {
            positions.insert(test, position);
            let needs = tree[test].prerequisites().filter_map(|number| positions.get(&test.sibling(number)));
            if let Some(&earliest) = needs.min() {
                starts.truncate(starts.partition_point(|&start| start <= earliest));
            }
        }
    }
    let ends = starts.iter().skip(1).copied().chain([tests.len()]);
    starts.iter().zip(ends).map(|(&start, end)| start..end).collect()
}

fn owner(tree: &Tree, test: NodeId, granularity: &dyn Fn(NodeId) -> Granularity) -> NodeId {
    match granularity(test) {
        Granularity::Test => test,
        Granularity::Suite if tree[test].parent != 0 => tree.outermost(test),
        Granularity::Suite | Granularity::Library => test.sibling(0),
    }
}

/// Merges consecutive `parts` into at most `count` parts of about equal cost. Every part's cost must be above zero.
pub fn even_out(parts: &[Range<usize>], count: usize, cost: &dyn Fn(&Range<usize>) -> u64) -> Vec<Range<usize>> {
    let mut left: u64 = parts.iter().map(cost).sum();
    let mut taken: u64 = 0;
    let mut joined: Vec<Range<usize>> = Vec::new();
    for part in parts {
        // Extend the last merged part if that brings it closer to its share of the remaining cost.
        let own = cost(part);
        let sharers = (count + 1 - joined.len()) as u64;
        match joined.last_mut() {
            Some(latest) if (2 * taken + own) * sharers <= 2 * left => latest.end = part.end,
            _ => {
                left -= std::mem::take(&mut taken);
                joined.push(part.clone());
            }
        }
        taken += own;
    }
    joined
}

/// For each of `tests`, its shard out of `count`, from 0. The answer does not depend on the order of the tests.
///
/// The tests of a library for which `is_loose` is true are assigned individually, and other tests by top-level suite.
/// Without `timings`, the hash of the id picks the shard. With `timings`, the longest remaining part goes to the shard
/// with the least work, and a test without a timing counts as the average.
pub fn shards(
    tree: &Tree,
    tests: &[NodeId],
    count: u32,
    timings: Option<&HashMap<Id, Duration>>,
    is_loose: &dyn Fn(u32) -> bool,
) -> Vec<u32> {
    let granularity = |test: NodeId| if is_loose(test.library) { Granularity::Test } else { Granularity::Suite };
    let parts = parts(tree, tests, &granularity);
    let key = |part: &Range<usize>| tree[owner(tree, tests[part.start], &granularity)].id;
    let balanced = timings.map(|timings| {
        let average = timings.values().map(Duration::as_micros).sum::<u128>() / timings.len().max(1) as u128;
        let cost = |&test: &NodeId| 1 + timings.get(&tree[test].id).map_or(average, Duration::as_micros);
        let mut costs: BTreeMap<Id, u128> = BTreeMap::new();
        for part in &parts {
            *costs.entry(key(part)).or_default() += tests[part.clone()].iter().map(cost).sum::<u128>();
        }
        balance(costs, count)
    });
    let shard = |key: Id| balanced.as_ref().map_or((key.bits() % u64::from(count)) as u32, |shards| shards[&key]);
    parts.iter().flat_map(|part| std::iter::repeat_n(shard(key(part)), part.len())).collect()
}

fn balance(costs: BTreeMap<Id, u128>, count: u32) -> HashMap<Id, u32> {
    let mut costs: Vec<(Id, u128)> = costs.into_iter().collect();
    costs.sort_by_key(|&(_, cost)| std::cmp::Reverse(cost));
    let mut loads = vec![0; costs.len().min(count as usize)];
    let assign = |(key, cost): (Id, u128)| {
        let lightest = (0..loads.len()).min_by_key(|&shard| loads[shard]).unwrap_or(0);
        loads[lightest] += cost;
        (key, lightest as u32)
    };
    costs.into_iter().map(assign).collect()
}

#[cfg(test)]
mod tests {
    use super::even_out;

    #[test]
    fn parts_are_evened_out_by_their_cost() {
        let ends = |costs: &[u64], count| {
            let parts: Vec<_> = (0..costs.len()).map(|start| start..start + 1).collect();
            even_out(&parts, count, &|part| costs[part.start]).iter().map(|part| part.end).collect::<Vec<_>>()
        };
        assert_eq!(ends(&[1; 9], 3), [3, 6, 9]);
        assert_eq!(ends(&[90, 1, 1, 1, 1], 3), [1, 3, 5]);
        assert_eq!(ends(&[1, 1, 1, 90], 2), [3, 4]);
        assert_eq!(ends(&[1, 1], 8), [1, 2]);
        assert_eq!(ends(&[5, 1, 9], 1), [3]);
    }
}
