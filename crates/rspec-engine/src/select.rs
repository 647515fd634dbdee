//! Which tests run, and in what order.

use std::ffi::OsStr;

use crate::{IdTable, NodeId, Role, Tree};

/// The suffix in the name of the `#[test]` that `#[spec]` generates.
pub const SPEC_TEST_ENDING: &str = "_rspec_tree";

/// Whether a libtest filter names the `#[spec]` function whose test is called `function`, or an enclosing module.
///
/// An editor's Run button passes such filters. Other substrings do not match, since all these names share a suffix.
pub fn names_function(filter: &str, function: &str, is_exact: bool) -> bool {
    let names_module = function.strip_prefix(filter).is_some_and(|rest| rest.starts_with("::"));
    let names_ending = filter.ends_with(SPEC_TEST_ENDING) && function.ends_with(filter);
    filter == function || (!is_exact && (names_module || names_ending))
}

/// How the tests and suites inside each suite are ordered.
#[derive(Clone, Copy)]
pub enum Order<'a> {
    /// As declared, after sorting each library's top level by this rank.
    Declared(&'a dyn Fn(NodeId) -> usize),
    /// Shuffled by this seed, including the libraries. Any subset of the tests keeps its relative order.
    Random(u64),
}

/// Every test, in run order.
pub fn in_order(tree: &Tree, order: Order<'_>) -> Vec<NodeId> {
    let shuffled = |node: NodeId| if let Order::Random(seed) = order { tree[node].id.mixed(seed).bits() } else { 0 };
    // Use the same key type as the sort within a library, so that only one sort is monomorphised.
    let mut libraries: Vec<(usize, bool, u64, u32)> = Vec::new();
    for top in tree.tops(Role::Specs) {
        libraries.push((0, false, shuffled(top), top.library));
    }
    libraries.sort_unstable();
    let mut tests = Vec::new();
    for &(.., library) in &libraries {
        let key = |number: u32| {
            let node = NodeId { library, number };
            match order {
                Order::Declared(rank) if tree[node].parent == 0 => (rank(node), 0),
                _ => (0, shuffled(node)),
            }
        };
        for &number in &tree.libraries[library as usize].tests_in_order(&key) {
            tests.push(NodeId { library, number });
        }
    }
    tests
}

/// Whether this value of the `CI` environment variable forbids `only`.
pub fn is_ci(variable: Option<&OsStr>) -> bool {
    variable.is_some_and(|value| !["", "0", "false"].iter().any(|off| value.eq_ignore_ascii_case(off)))
}

/// The effect of `only` marks.
pub struct Focus {
    marked: Vec<NodeId>,
    /// 1 for a node that contains a deeper mark, and 0 for the other marked nodes.
    holds_deeper: IdTable,
}

impl Focus {
    /// Finds the marks among the nodes that are `in_scope`.
    pub fn new(tree: &Tree, in_scope: &dyn Fn(NodeId) -> bool) -> Focus {
        let marked: Vec<NodeId> = tree.nodes().filter(|&id| tree[id].only && in_scope(id)).collect();
        // A suite comes before its contents, so a deeper mark overrides the suite's.
        let mut holds_deeper = IdTable::default();
        for &node in &marked {
            for outer in tree.lineage(node) {
                holds_deeper.set(outer.key(), u32::from(outer != node));
            }
        }
        Focus { marked, holds_deeper }
    }

    /// The nodes marked `only`.
    pub fn marked(&self) -> &[NodeId] {
        &self.marked
    }

    /// Whether the marks let `test` run.
    pub fn keeps(&self, tree: &Tree, test: NodeId) -> bool {
        self.marked.is_empty() || tree.lineage(test).any(|id| self.holds_deeper.get(id.key()) == Some(0))
    }
}

/// Narrows `tests`, which are in run order, to those that are `wanted` and the tests that those need.
pub fn narrow(tree: &Tree, tests: &[NodeId], wanted: &mut dyn FnMut(NodeId) -> bool) -> Vec<NodeId> {
    let mut needed = IdTable::default();
    let mut kept = Vec::new();
    for &test in tests.iter().rev() {
        if wanted(test) || needed.get(test.key()).is_some() {
            for number in tree[test].prerequisites() {
                needed.set(test.sibling(number).key(), 0);
            }
            kept.push(test);
        }
    }
    kept.reverse();
    kept
}
