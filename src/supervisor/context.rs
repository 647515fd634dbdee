//! The read-only state that all executors share.

use std::collections::HashMap;

use rspec_engine::{NodeId, Tree};

use super::process_rules::ProcessRules;
use crate::backend::Settings;
use crate::plan::Unit;
use crate::specs::Workers;

pub struct Context {
    /// Each is one library of the tree.
    pub units: Vec<Unit>,
    pub settings: Settings,
    /// Grows as the units are loaded, before any job runs.
    pub tree: Tree,
    /// Set once all units are loaded.
    pub rules: ProcessRules,
    pub workers: Workers,
    /// For each unit with a list of tests, the numbers of their nodes.
    pub test_numbers: HashMap<u32, Vec<u32>>,
}

impl Context {
    pub fn unit(&self, node: NodeId) -> &Unit {
        &self.units[node.library as usize]
    }

    /// The index of a test in its unit's list.
    pub fn test_index(&self, test: NodeId) -> Option<usize> {
        self.test_numbers.get(&test.library)?.binary_search(&test.number).ok()
    }
}
