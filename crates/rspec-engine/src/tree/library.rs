//! One library's validated tree, with inherited settings resolved.

use std::sync::Arc;

use super::Kind;
use crate::event::{Id, Location, Subject};

/// What a library is loaded for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Its tests.
    Specs,
    /// Its hooks, which cover every library (`--require`).
    Support,
}

/// The settings in force at a node. Nodes that set nothing share their suite's.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inherited {
    pub skip: Option<String>,
    pub timeout_ms: Option<u64>,
    pub slow_ms: Option<u64>,
    pub retries: Option<u32>,
    pub tags: Arc<[Arc<str>]>,
    pub needs: Vec<u32>,
    /// The outermost enclosing `steps` suite.
    pub steps: Option<u32>,
    pub continue_on_failure: bool,
    /// See [`Node::parallel_suite`].
    pub parallel: Option<u32>,
    pub shares_values: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Suite {
    /// The titles down to this suite, its own included.
    pub titles: Arc<[Arc<str>]>,
    /// Tests and suites, as declared.
    pub children: Vec<u32>,
    pub hooks: Vec<u32>,
    /// Dependent tests rely on the order of the children.
    pub fixed_order: bool,
}

/// A suite, test or hook.
#[derive(Debug)]
pub struct Node {
    /// What it is.
    pub kind: Kind,
    /// Its stable id.
    pub id: Id,
    /// The title, or a hook's name.
    pub title: Arc<str>,
    /// Where it is declared.
    pub location: Location,
    /// The file of the `#[spec]` function that it comes from.
    pub origin: Arc<str>,
    /// Whether it is itself marked `only`.
    pub only: bool,
    pub(crate) parent: u32,
    /// The step before this one in a `steps` suite, or 0.
    pub(crate) previous_step: u32,
    pub(crate) inherited: Arc<Inherited>,
    pub(crate) suite: Option<Box<Suite>>,
}

impl Node {
    /// Its tags, with those of the enclosing suites.
    pub fn tags(&self) -> &[Arc<str>] {
        &self.inherited.tags
    }

    /// If it or an enclosing suite is marked `skip`: the reason, which may be empty.
    pub fn skip(&self) -> Option<&str> {
        self.inherited.skip.as_deref()
    }

    /// If the node or an enclosing suite is marked `parallel`: the number of the suite whose tests may run in parallel
    /// with it.
    pub fn parallel_suite(&self) -> Option<u32> {
        self.inherited.parallel
    }

    /// Whether a suite around it has values that its tests share.
    pub fn shares_values(&self) -> bool {
        self.inherited.shares_values
    }

    /// The numbers of the tests that must run before this one.
    pub(crate) fn prerequisites(&self) -> impl Iterator<Item = u32> {
        let previous = (self.previous_step != 0).then_some(self.previous_step);
        previous.into_iter().chain(self.inherited.needs.iter().copied())
    }
}

/// The nodes of one library. The first is its top level, which has the library's name as its title.
#[derive(Debug)]
pub struct Library {
    /// What it is loaded for.
    pub role: Role,
    pub(crate) nodes: Vec<Node>,
    pub(crate) has_dependencies: bool,
    /// The number of the first node of each `#[spec]` function, with the function's name under `cargo test`.
    pub(crate) functions: Vec<(u32, String)>,
}

impl Library {
    /// The `cargo test` name of the `#[spec]` function that declared a node. `None` for older libraries.
    pub fn function_of(&self, number: u32) -> Option<&str> {
        let later = self.functions.partition_point(|(first, _)| *first <= number);
        Some(&self.functions[later.checked_sub(1)?].1)
    }

    pub(crate) fn suite(&self, number: u32) -> &Suite {
        self.nodes[number as usize].suite.as_deref().expect("the builder lets only suites be parents")
    }

    pub(crate) fn suite_titles(&self, number: u32) -> &Arc<[Arc<str>]> {
        &self.suite(self.nodes[number as usize].parent).titles
    }

    /// A node as reporters see it. Number 0 is the library itself.
    pub fn subject(&self, number: u32) -> Subject {
        let node = &self.nodes[number as usize];
        Subject {
            id: node.id,
            title: node.title.clone(),
            suites: self.suite_titles(number).clone(),
            location: node.location.clone(),
            tags: node.inherited.tags.clone(),
        }
    }

    /// The tests in run order. A suite's children are sorted by the first part of their `key`, then tests before
    /// suites, then by its second part, and then as declared.
    pub(crate) fn tests_in_order(&self, key: &dyn Fn(u32) -> (usize, u64)) -> Vec<u32> {
        let mut tests = Vec::new();
        let mut stack = vec![0];
        while let Some(number) = stack.pop() {
            let Node { suite: Some(suite), inherited, .. } = &self.nodes[number as usize] else {
                tests.push(number);
                continue;
            };
            let mut children = Vec::with_capacity(suite.children.len());
            for &child in &suite.children {
                let is_steps = inherited.steps.is_some();
                let (first, second) = if is_steps || suite.fixed_order { (0, 0) } else { key(child) };
                children.push((first, !is_steps && self.nodes[child as usize].kind == Kind::Suite, second, child));
            }
            children.sort_unstable();
            for &(.., child) in children.iter().rev() {
                stack.push(child);
            }
        }
        tests
    }
}
