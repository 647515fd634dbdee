//! Which tests run, and in what order.

use std::collections::HashSet;
use std::ffi::OsStr;

use crate::{NodeId, Role, Tree};

/// How the tests and suites inside each suite are ordered.
#[derive(Clone, Copy)]
pub enum Order<'a> {
    /// As declared, after sorting each library's top level by this rank.
    Declared(&'a dyn Fn(NodeId) -> usize),
    /// Shuffled, libraries too. Any subset of the tests keeps the order that it has in the whole.
    Random(u64),
}

/// Every test, in run order.
pub fn in_order(tree: &Tree, order: Order<'_>) -> Vec<NodeId> {
    let mut tops: Vec<NodeId> = tree.tops(Role::Specs).collect();
    if let Order::Random(seed) = order {
        tops.sort_by_key(|&top| tree[top].id.mixed(seed));
    }
    let mut tests = Vec::new();
    for top in tops {
        let key = |number: u32, is_suite: bool| {
            let id = top.sibling(number);
            match order {
                Order::Declared(rank) if tree[id].parent == 0 => (rank(id), is_suite, 0),
                Order::Declared(_) => (0, is_suite, 0),
                Order::Random(seed) => (0, is_suite, tree[id].id.mixed(seed).bits()),
            }
        };
        let numbers = tree.libraries[top.library as usize].tests_in_order(&key);
        tests.extend(numbers.into_iter().map(|number| top.sibling(number)));
    }
    tests
}

/// Whether this value of the `CI` variable means that `only` is refused.
pub fn is_ci(variable: Option<&OsStr>) -> bool {
    variable.is_some_and(|value| !["", "0", "false"].iter().any(|off| value.eq_ignore_ascii_case(off)))
}

/// The effect of `only` marks.
pub struct Focus {
    marked: Vec<NodeId>,
    /// Marked nodes that hold no deeper mark.
    innermost: HashSet<NodeId>,
}

impl Focus {
    /// Finds the marks among the nodes that are `in_scope`.
    pub fn new(tree: &Tree, in_scope: &dyn Fn(NodeId) -> bool) -> Focus {
        let marked: Vec<NodeId> = tree.nodes().filter(|&id| tree[id].only && in_scope(id)).collect();
        let mut innermost: HashSet<NodeId> = marked.iter().copied().collect();
        for outer in marked.iter().flat_map(|&id| tree.lineage(id).skip(1)) {
            innermost.remove(&outer);
        }
        Focus { marked, innermost }
    }

    /// The nodes marked `only`.
    pub fn marked(&self) -> &[NodeId] {
        &self.marked
    }

    /// Whether the marks let `test` run.
    pub fn keeps(&self, tree: &Tree, test: NodeId) -> bool {
        self.marked.is_empty() || tree.lineage(test).any(|id| self.innermost.contains(&id))
    }
}

/// Narrows `tests`, which are in run order, to those that are `wanted` and the tests that those need.
pub fn narrow(tree: &Tree, tests: &[NodeId], wanted: &mut dyn FnMut(NodeId) -> bool) -> Vec<NodeId> {
    let mut needed: HashSet<NodeId> = HashSet::new();
    let mut kept = Vec::new();
    for &test in tests.iter().rev() {
        if wanted(test) || (!needed.is_empty() && needed.contains(&test)) {
            needed.extend(tree[test].prerequisites().map(|number| test.sibling(number)));
            kept.push(test);
        }
    }
    kept.reverse();
    kept
}
