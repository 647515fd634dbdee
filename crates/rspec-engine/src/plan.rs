//! The selected tests, in the form that the [`Machine`](crate::Machine) needs.

use crate::{IdTable, Kind, NodeId, Tree};

/// The settings of nodes that neither set nor inherit their own.
#[derive(Clone, Copy, Debug)]
pub struct Defaults {
    /// The timeout; 0 for none.
    pub timeout_ms: u64,
    /// The duration from which a test counts as slow.
    pub slow_ms: u64,
    /// How many times a failed test is retried.
    pub retries: u32,
}

impl Default for Defaults {
    fn default() -> Defaults {
        Defaults { timeout_ms: 2000, slow_ms: 75, retries: 0 }
    }
}

impl Defaults {
    /// The timeout that applies to `node`; 0 for none.
    pub fn timeout_ms(&self, tree: &Tree, node: NodeId) -> u64 {
        tree[node].inherited.timeout_ms.unwrap_or(self.timeout_ms)
    }
}

/// The options that change the run rules.
#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    /// Start nothing new after this many failures.
    pub max_failures: Option<u64>,
    /// A pending test fails.
    pub forbid_pending: bool,
    /// Fail the tests that a failed `before` or `before_each` hook prevented from running.
    pub fail_hook_affected: bool,
    /// Run nothing, and let every test pass.
    pub dry_run: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Body {
    pub node: NodeId,
    pub timeout_ms: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct PlannedSuite {
    /// `None` for the root, which holds the libraries and the `--require` hooks.
    pub node: Option<NodeId>,
    pub parent: u32,
    pub depth: u32,
    pub skipped: bool,
    /// Whether it or a suite around it has `before_each` or `after_each` hooks.
    pub wraps_tests: bool,
    pub timeout_ms: u64,
    pub last_own_test: Option<NodeId>,
    pub before: Vec<Body>,
    pub after: Vec<Body>,
    pub before_each: Vec<Body>,
    pub after_each: Vec<Body>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Need {
    /// An index in [`Plan::tests`].
    pub test: u32,
    /// The test is needed only as the previous step of a `steps` suite, so skipping it does not block later steps.
    pub is_step: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct PlannedTest {
    pub body: Body,
    pub suite: u32,
    pub retries: u32,
    pub skipped: bool,
    pub continue_on_failure: bool,
    pub needs: Box<[Need]>,
}

/// Tests in run order, with the suites and hooks around them.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) suites: Vec<PlannedSuite>,
    pub(crate) tests: Vec<PlannedTest>,
    pub(crate) policy: Policy,
    pub(crate) has_needs: bool,
}

impl Plan {
    /// Plans `tests`, which are in run order and include the tests that they need.
    pub fn new(tree: &Tree, tests: &[NodeId], defaults: Defaults, policy: Policy) -> Plan {
        let plan = Plan { suites: Vec::new(), tests: Vec::with_capacity(tests.len()), policy, has_needs: false };
        let mut planner = Planner { tree, defaults, plan, indexes: IdTable::default() };
        planner.push_suite(None, 0, 0);
        let mut last_suite: Option<(NodeId, u32)> = None;
        for &test in tests {
            let parent = test.sibling(tree[test].parent);
            let suite = match last_suite {
                Some((node, index)) if node == parent => index,
                _ => planner.suite(parent),
            };
            last_suite = Some((parent, suite));
            planner.push_test(test, suite);
        }
        planner.plan
    }

    /// The suite at `depth` around `test`, unless the test is not that deep.
    pub(crate) fn ancestor(&self, test: &PlannedTest, depth: usize) -> Option<u32> {
        let mut suite = test.suite;
        while self.suites[suite as usize].depth as usize > depth {
            suite = self.suites[suite as usize].parent;
        }
        (self.suites[suite as usize].depth as usize == depth).then_some(suite)
    }
}

struct Planner<'a> {
    tree: &'a Tree,
    defaults: Defaults,
    plan: Plan,
    /// The index in the plan of each suite, and of each test that may be needed.
    indexes: IdTable,
}

impl Planner<'_> {
    fn body(&self, node: NodeId) -> Body {
        Body { node, timeout_ms: self.defaults.timeout_ms(self.tree, node) }
    }

    fn suite(&mut self, node: NodeId) -> u32 {
        if let Some(index) = self.indexes.get(node.key()) {
            return index;
        }
        let parent = self.tree.parent(node).map_or(0, |parent| self.suite(parent));
        let index = self.plan.suites.len() as u32;
        self.push_suite(Some(node), parent, self.plan.suites[parent as usize].depth + 1);
        self.indexes.set(node.key(), index);
        index
    }

    fn push_suite(&mut self, node: Option<NodeId>, parent: u32, depth: u32) {
        let hooks = |kind: Kind| match node {
            _ if self.plan.policy.dry_run => Vec::new(),
            Some(suite) => self.tree.hooks(suite, kind).map(|hook| self.body(hook)).collect(),
            None => self.tree.root_hooks(kind).map(|hook| self.body(hook)).collect(),
        };
        let before_each = hooks(Kind::BeforeEach);
        let after_each = hooks(Kind::AfterEach);
        let is_wrapped = self.plan.suites.get(parent as usize).is_some_and(|parent| parent.wraps_tests);
        let suite = PlannedSuite {
            wraps_tests: is_wrapped || !before_each.is_empty() || !after_each.is_empty(),
            node,
            parent,
            depth,
            skipped: node.is_some_and(|node| self.tree[node].skip().is_some()),
            timeout_ms: node.map_or(self.defaults.timeout_ms, |node| self.body(node).timeout_ms),
            last_own_test: None,
            before: hooks(Kind::Before),
            after: hooks(Kind::After),
            before_each,
            after_each,
        };
        self.plan.suites.push(suite);
    }

    fn push_test(&mut self, test: NodeId, suite: u32) {
        let node = &self.tree[test];
        let mut needs = Vec::new();
        if self.tree.libraries[test.library as usize].has_dependencies {
            self.indexes.set(test.key(), self.plan.tests.len() as u32);
            needs.extend(node.prerequisites().filter_map(|number| {
                let index = self.indexes.get(test.sibling(number).key())?;
                Some(Need { test: index, is_step: !node.inherited.needs.contains(&number) })
            }));
            self.plan.has_needs |= !needs.is_empty();
        }
        let planned = PlannedTest {
            body: self.body(test),
            suite,
            retries: node.inherited.retries.unwrap_or(self.defaults.retries),
            skipped: node.skip().is_some(),
            continue_on_failure: node.inherited.continue_on_failure,
            needs: needs.into(),
        };
        self.plan.tests.push(planned);
        self.plan.suites[suite as usize].last_own_test = Some(test);
    }
}
