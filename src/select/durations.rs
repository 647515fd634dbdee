//! How long each test took when it last ran, used to balance parallel work.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, NodeId, Role, Tree};
use serde::{Deserialize, Serialize};

use crate::support::store::Store;

/// Shorter durations are not stored.
const SHORTEST_MICROS: u64 = 250;
/// The estimate for a test with no stored duration, because it is quick or has not run yet.
const USUAL_MICROS: u64 = 100;
const DOCTEST_MICROS: u64 = 100_000;

/// Microseconds, by library name and test id.
type Known = BTreeMap<String, BTreeMap<Id, u64>>;

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    value: Known,
}

pub struct Durations {
    store: Store,
    known: Known,
}

/// The durations of this run.
#[derive(Default)]
pub struct Timed(HashMap<Id, u64>);

impl Timed {
    pub fn note(&mut self, event: &Event) {
        if let Event::TestEnd(result) = event
            && let (Status::Passed | Status::Failed, micros @ SHORTEST_MICROS..) =
                (result.status, result.duration.as_micros() as u64)
        {
            self.0.insert(result.test.id, micros);
        }
    }
}

impl Durations {
    pub fn read(target_dir: &Path) -> Durations {
        let store = Store::new(target_dir, "memos/durations", 1);
        Durations { known: store.read::<Stored>().unwrap_or_default().value, store }
    }

    fn of(&self, tree: &Tree, test: NodeId) -> Option<u64> {
        self.known.get(&*tree[test.sibling(0)].title)?.get(&tree[test].id).copied()
    }

    /// The estimated duration of a test, in microseconds.
    pub fn expected(&self, tree: &Tree, test: NodeId, is_doctest: bool) -> u64 {
        let guess = if is_doctest { DOCTEST_MICROS } else { USUAL_MICROS };
        self.of(tree, test).map_or(guess, |micros| micros.clamp(1, u32::MAX.into()))
    }

    /// Updates the durations of the `selected` tests, keeps those of other tests, and drops tests that no longer exist.
    pub fn write(&self, tree: &Tree, selected: &[NodeId], timed: &Timed) {
        if timed.0.is_empty() && self.known.is_empty() {
            return;
        }
        let mut loaded: Vec<BTreeMap<Id, u64>> = vec![BTreeMap::new(); tree.libraries.len()];
        for node in tree.nodes() {
            loaded[node.library as usize].extend(self.of(tree, node).map(|micros| (tree[node].id, micros)));
        }
        for &test in selected {
            let own = &mut loaded[test.library as usize];
            let id = tree[test].id;
            own.remove(&id);
            own.extend(timed.0.get(&id).map(|&micros| (id, micros)));
        }
        let mut known = self.known.clone();
        for top in tree.tops(Role::Specs) {
            known.insert(tree[top].title.to_string(), std::mem::take(&mut loaded[top.library as usize]));
        }
        known.retain(|_, tests| !tests.is_empty());
        if known != self.known {
            self.store.write_or_remove(&Stored { value: known });
        }
    }
}
