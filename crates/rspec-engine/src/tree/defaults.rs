//! Settings that the runner gives to nodes after they are declared.

use std::sync::Arc;

use super::library::Inherited;
use super::{Library, Marks, Node, NodeId, Tree};

impl Node {
    /// The node's timeout; 0 for none. `None` if the run's default applies.
    pub fn timeout_ms(&self) -> Option<u64> {
        self.inherited.timeout_ms
    }

    /// The node's slow threshold. `None` if the run's default applies.
    pub fn slow_ms(&self) -> Option<u64> {
        self.inherited.slow_ms
    }

    /// The node's number of retries. `None` if the run's default applies.
    pub fn retries(&self) -> Option<u32> {
        self.inherited.retries
    }
}

impl Library {
    /// The number of nodes, including the top level.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes by their numbers, starting with the top level.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }
}

impl Tree {
    /// Adds the tags of `marks` to `nodes`. Also applies its timeout, slow threshold, retries and skip to the nodes
    /// that do not set their own.
    pub fn add_defaults(&mut self, nodes: &[NodeId], marks: &Marks) {
        // Nodes that shared their settings before still do afterwards.
        let mut last_change: Option<[Arc<Inherited>; 2]> = None;
        for id in nodes {
            let inherited = &mut self.libraries[id.library as usize].nodes[id.number as usize].inherited;
            last_change.take_if(|[old, _]| !Arc::ptr_eq(old, inherited));
            let [_, new] = last_change.get_or_insert_with(|| [inherited.clone(), with_defaults(inherited, marks)]);
            *inherited = new.clone();
        }
    }
}

fn with_defaults(own: &Inherited, marks: &Marks) -> Arc<Inherited> {
    let new_tags = marks.tags.iter().filter(|tag| own.tags.iter().all(|known| **known != ***tag));
    Arc::new(Inherited {
        timeout_ms: own.timeout_ms.or(marks.timeout_ms),
        slow_ms: own.slow_ms.or(marks.slow_ms),
        retries: own.retries.or(marks.retries),
        skip: own.skip.clone().or_else(|| marks.skip.clone()),
        tags: own.tags.iter().cloned().chain(new_tags.map(|tag| tag.as_str().into())).collect(),
        ..own.clone()
    })
}
