//! What all the files hold at one time.

use std::collections::HashMap;
use std::path::Path;
use std::time::SystemTime;

use super::files::{Search, Snapshot};
use super::graph::{Graph, Reach};
use crate::digest::digest;
use crate::error::note;
use crate::glob::PathPattern;
use crate::paths;

/// A run without `--changed` notes no passes in a workspace with more files, which would take time to read.
pub const MANY_FILES: usize = 3000;

pub struct State {
    pub snapshot: Snapshot,
    /// Of all the files of each reach.
    pub digests: HashMap<Reach, u64>,
}

/// What changes when cargo builds a file again. Its identity also does when cargo only copies it into place.
pub fn build_mark(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata().and_then(|metadata| Ok((metadata.len(), metadata.modified()?))).ok()
}

/// Reads every file, and adds the places that they lead to. `None` if a root has more than `most` files.
pub fn survey(search: &mut Search, graph: &mut Graph, most: usize) -> Option<Snapshot> {
    let (mut snapshot, known, mut next) = (Snapshot::default(), search.roots.len(), 0);
    while let Some(root) = search.roots.get(next) {
        let listed = search.list(root, if next < known { most } else { MANY_FILES });
        if listed.is_none() && most == usize::MAX {
            let root = paths::shown(&root.base);
            note(format_args!(
                "every target runs, since tests may read {root}, which is large; if none does, add it to --watch-ignore"
            ));
        }
        for entry in listed? {
            let contents = snapshot.add(entry.path()).unwrap_or_default();
            for place in graph.follow(entry.path(), entry.path_is_symlink(), &String::from_utf8_lossy(&contents)) {
                let is_new = !search.leaves_out(&place) && !search.roots.iter().any(|root| root.covers(&place));
                search.roots.extend(is_new.then(|| PathPattern::literal(place)));
            }
        }
        next += 1;
    }
    Some(snapshot)
}

impl State {
    pub fn new(snapshot: Snapshot, graph: &Graph) -> State {
        let mut digests: HashMap<Reach, u64> = HashMap::new();
        for (path, (_, contents)) in &snapshot.0 {
            let so_far = digests.entry(graph.reach(path)).or_default();
            *so_far = digest((*so_far, path, contents));
        }
        for (member, products) in graph.products().enumerate() {
            let so_far = digests.entry(Reach::Member(member)).or_default();
            *so_far = products.iter().fold(*so_far, |so_far, path| digest((so_far, build_mark(path))));
        }
        State { snapshot, digests }
    }
}
