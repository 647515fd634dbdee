//! The suites, tests and hooks that libraries declared.

mod builder;
mod declaration;
#[cfg(feature = "runner")]
mod defaults;
mod library;
#[cfg(feature = "runner")]
mod reload;

use std::ops::Index;
use std::sync::Arc;

pub use builder::LibraryBuilder;
pub use declaration::{Declaration, Kind, Marks};
pub use library::{Library, Node, Role};

use crate::event::{Id, Subject};

/// A node's address: its library's place in the tree, and its number there. Number 0 is the library's top level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId {
    /// The index in [`Tree::libraries`].
    pub library: u32,
    /// The node's place in the order of declaration.
    pub number: u32,
}

impl NodeId {
    pub(crate) fn key(self) -> Id {
        Id::default().mixed(u64::from(self.library) << 32 | u64::from(self.number))
    }

    /// Another node of the same library.
    pub fn sibling(self, number: u32) -> NodeId {
        NodeId { library: self.library, number }
    }
}

/// Every library of a run.
#[derive(Debug, Default)]
pub struct Tree {
    /// In run order.
    pub libraries: Vec<Library>,
}

impl Index<NodeId> for Tree {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.libraries[id.library as usize].nodes[id.number as usize]
    }
}

impl Tree {
    /// The top levels of the libraries that have `role`.
    pub fn tops(&self, role: Role) -> impl Iterator<Item = NodeId> {
        let libraries = (0..).zip(&self.libraries).filter(move |(_, library)| library.role == role);
        libraries.map(|(library, _)| NodeId { library, number: 0 })
    }

    /// Whether there is such a node.
    pub fn contains(&self, id: NodeId) -> bool {
        self.libraries.get(id.library as usize).is_some_and(|library| (id.number as usize) < library.nodes.len())
    }

    /// Every node.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        (0..).zip(&self.libraries).flat_map(|(library, Library { nodes, .. })| {
            (0..nodes.len() as u32).map(move |number| NodeId { library, number })
        })
    }

    /// The enclosing suite; `None` for a library's top level.
    pub fn parent(&self, id: NodeId) -> Option<NodeId> {
        (id.number != 0).then(|| id.sibling(self[id].parent))
    }

    /// The node itself, then its suites from the inside out, then its library's top level.
    pub fn lineage(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(id), |&id| self.parent(id))
    }

    /// The node's ancestor directly below the top level, or the node itself.
    pub fn outermost(&self, id: NodeId) -> NodeId {
        self.lineage(id).find(|&id| self[id].parent == 0).unwrap_or(id)
    }

    /// A suite's tests and suites, as declared.
    pub fn children(&self, suite: NodeId) -> impl Iterator<Item = NodeId> {
        self[suite].suite.iter().flat_map(|suite| &suite.children).map(move |&number| suite.sibling(number))
    }

    /// The tests, suites and hooks of a library that are in no suite.
    pub fn top_level(&self, library: u32) -> impl Iterator<Item = NodeId> {
        let top = self.libraries[library as usize].suite(0);
        top.children.iter().chain(&top.hooks).map(move |&number| NodeId { library, number })
    }

    /// A suite's hooks of one kind, in order.
    pub fn hooks(&self, suite: NodeId, kind: Kind) -> impl Iterator<Item = NodeId> {
        let hooks = self[suite].suite.iter().flat_map(|suite| &suite.hooks);
        hooks.map(move |&number| suite.sibling(number)).filter(move |&hook| self[hook].kind == kind)
    }

    /// The top-level hooks of one kind in every `--require` library.
    pub fn root_hooks(&self, kind: Kind) -> impl Iterator<Item = NodeId> {
        self.tops(Role::Support).flat_map(move |top| self.hooks(top, kind))
    }

    /// The titles of the suites around a node.
    pub fn suite_titles(&self, id: NodeId) -> &Arc<[Arc<str>]> {
        self.libraries[id.library as usize].suite_titles(id.number)
    }

    /// Overwrites `to` with the node's full title.
    pub fn write_full_title(&self, id: NodeId, to: &mut String) {
        to.clear();
        for title in self.suite_titles(id).iter() {
            to.push_str(title);
            to.push(' ');
        }
        to.push_str(&self[id].title);
    }

    /// The node as reporters see it.
    pub fn subject(&self, id: NodeId) -> Subject {
        self.libraries[id.library as usize].subject(id.number)
    }
}
