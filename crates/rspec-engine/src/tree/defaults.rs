//! Settings that the runner gives to nodes after they are declared.

use std::sync::Arc;

use super::library::Inherited;
use super::{Library, Marks, Node, NodeId, Tree};

impl Node {
    /// Its timeout, unless that is left to the run. 0 is no limit.
    pub fn timeout_ms(&self) -> Option<u64> {
        self.inherited.timeout_ms
    }

    /// The duration from which it counts as slow, unless that is left to the run.
    pub fn slow_ms(&self) -> Option<u64> {
        self.inherited.slow_ms
    }

    /// How often it is tried again after a failure, unless that is left to the run.
    pub fn retries(&self) -> Option<u32> {
        self.inherited.retries
    }
}

impl Library {
    /// How many nodes it has, with its top level.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }
}

impl Tree {
    /// Gives `nodes` the tags of `marks`, and its timeout, slow threshold, retries and skip where they have none.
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
