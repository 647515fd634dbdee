//! The file behind `--only-failures`: for each library, the tests that failed or were kept from running.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, Kind, NodeId, Role, Tree};
use serde::{Deserialize, Serialize};

use crate::support::error::warn;
use crate::support::paths;
use crate::support::store::{Store, Unreadable};

const VERSION: u32 = 1;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Stored {
    /// Keyed by library name. If a library failed to load, its own id stands for all its tests.
    #[serde(default)]
    failures: BTreeMap<String, BTreeSet<Id>>,
}

pub struct LastRun {
    store: Store,
    /// `None` if the file is damaged.
    stored: Option<Stored>,
    /// The ids of tests that failed or were not run, and of the suites or libraries whose hooks failed.
    failed_now: HashSet<Id>,
    /// Whether a later release wrote the file, which must then not be overwritten.
    is_newer: bool,
}

impl LastRun {
    pub fn read(target_dir: &Path, is_needed: bool) -> LastRun {
        let store = Store::new(target_dir, "last-run", VERSION);
        let stored = store.read();
        let is_newer = matches!(stored, Err(Unreadable::OtherVersion(version)) if version > VERSION);
        let ignore = |problem: &str| {
            if is_needed || !is_newer {
                warn(format_args!("{} is ignored: {problem}", paths::shown(&store.path)));
            }
            None
        };
        let stored: Option<Stored> = match stored {
            Ok(stored) => Some(stored),
            Err(Unreadable::Missing) => Some(Stored::default()),
            Err(Unreadable::OtherVersion(_)) if is_newer => ignore("it is from a newer rspec-run"),
            Err(Unreadable::OtherVersion(_)) => ignore("it is damaged (its format version is unknown)"),
            Err(Unreadable::Damaged(problem)) => ignore(&problem),
        };
        LastRun { store, stored, failed_now: HashSet::new(), is_newer }
    }

    pub fn failed(&self, tree: &Tree, test: NodeId) -> bool {
        let library = &tree[test.sibling(0)];
        let ids = self.stored.as_ref().and_then(|stored| stored.failures.get(&*library.title));
        ids.is_some_and(|ids| ids.contains(&tree[test].id) || ids.contains(&library.id))
    }

    pub fn note(&mut self, event: &Event) {
        match event {
            Event::TestEnd(result) if matches!(result.status, Status::Failed | Status::NotRun) => {
                self.failed_now.insert(result.test.id);
            }
            Event::Fault(fault) => self.failed_now.extend(fault.related.iter().chain([&fault.subject.id])),
            _ => {}
        }
    }

    /// Updates the records of the `selected` tests, and keeps those of the other tests.
    pub fn write(self, tree: &Tree, selected: &[NodeId]) {
        let mut stored = self.stored.clone().unwrap_or_default();
        if self.is_newer || (self.failed_now.is_empty() && stored.failures.is_empty() && self.stored.is_some()) {
            return;
        }
        let selected: HashSet<NodeId> = selected.iter().copied().collect();
        let mut ids: Vec<BTreeSet<Id>> = vec![BTreeSet::new(); tree.libraries.len()];
        for test in tree.nodes().filter(|&node| tree[node].kind == Kind::Test) {
            let has_failed = || tree.lineage(test).any(|node| self.failed_now.contains(&tree[node].id));
            let is_owed = if selected.contains(&test) { has_failed() } else { self.failed(tree, test) };
            if is_owed {
                ids[test.library as usize].insert(tree[test].id);
            }
        }
        for top in tree.tops(Role::Specs) {
            let name = tree[top].title.to_string();
            let mut ids = std::mem::take(&mut ids[top.library as usize]);
            if tree.children(top).next().is_none() {
                // The library did not load, or the run was interrupted first, so nothing new is known about its tests.
                ids = stored.failures.get(&name).cloned().unwrap_or_default();
                ids.extend(self.failed_now.get(&tree[top].id));
            }
            stored.failures.insert(name, ids);
        }
        stored.failures.retain(|_, ids| !ids.is_empty());
        if self.stored.as_ref() != Some(&stored)
            && let Err(error) = self.store.write(&stored)
        {
            warn(format_args!(
                "--only-failures will miss this run's results: cannot write {}: {error}",
                paths::shown(&self.store.path)
            ));
        }
    }
}
