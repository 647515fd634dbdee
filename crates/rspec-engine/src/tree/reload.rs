//! Matches a library's nodes with those of another load of it.

use std::collections::HashMap;

use super::{Kind, Library, Node};
use crate::event::Id;

impl Library {
    /// Maps each node to its number in `reloaded`, which is the same library as declared in another process.
    ///
    /// The entry is `None` if the node is missing there, or if another node has the same title and location.
    pub fn numbers_in(&self, reloaded: &Library) -> Vec<Option<u32>> {
        let mut numbers: HashMap<Id, Option<u32>> = HashMap::new();
        for (number, key) in (0..).zip(reloaded.keys()) {
            numbers.entry(key).and_modify(|twin| *twin = None).or_insert(Some(number));
        }
        let keys = self.keys();
        let mut seen = std::collections::HashSet::new();
        for key in &keys {
            if !seen.insert(key) {
                numbers.remove(key);
            }
        }
        keys.iter().map(|key| numbers.get(key).copied().flatten()).collect()
    }

    /// A key for each node that does not depend on the order of declaration.
    fn keys(&self) -> Vec<Id> {
        let mut keys = vec![Id::default()];
        let mut hook_twins: HashMap<Id, u64> = HashMap::new();
        for Node { kind, title, location, parent, .. } in &self.nodes[1..] {
            let place = u64::from(location.line) << 32 | u64::from(location.column);
            let key = keys[*parent as usize].child(title).child(&location.file).mixed(place).mixed(*kind as u64);
            keys.push(match kind {
                Kind::Suite | Kind::Test => key,
                _ => key.mixed(*hook_twins.entry(key).and_modify(|count| *count += 1).or_default()),
            });
        }
        keys
    }
}
