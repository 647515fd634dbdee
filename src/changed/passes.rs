//! The last few passes of each target. A pass refers to its sections by digest, and each section is a separate file, so
//! that passes share sections and a run reads only those that it needs.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::contents::KnownDigests;
use super::inputs::{Kind, Section};
use crate::support::paths;
use crate::support::store::Store;

/// Passes of another version are dropped: before version 4, a filtered run could record one.
const VERSION: u32 = 4;
const PASSES_FOR_EACH_TARGET: usize = 5;

/// A run in which every test of a target passed at its first attempt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    pub parts: Vec<Part>,
    pub tests: u64,
    /// Why its reads were not observed, if they were not.
    pub doubt: Option<String>,
    /// When the run began, if its [`Kind::Documents`] are yet to be listed. Listing them takes a call of rustc.
    pub documents_due: Option<SystemTime>,
}

impl Pass {
    /// Whether this pass has every section of `other`, and possibly more.
    pub fn covers(&self, other: &Pass) -> bool {
        other.parts.iter().all(|part| self.parts.contains(part))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub kind: Kind,
    /// The digest of the section.
    pub digest: u64,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    /// By the target's name, the latest first.
    passes: BTreeMap<String, Vec<Pass>>,
    /// The reports that runs have written, and that still exist.
    pub reports: BTreeSet<PathBuf>,
    /// The files that tests have opened, and that changed while they ran.
    pub rewritten: BTreeSet<PathBuf>,
    pub known_digests: KnownDigests,
}

#[derive(Serialize, Deserialize)]
struct StoredSection<S> {
    entries: S,
}

impl Stored {
    pub fn of(&self, target: &str) -> &[Pass] {
        self.passes.get(target).map_or(&[], Vec::as_slice)
    }

    pub fn remove(&mut self, target: &str, is_meant: impl Fn(&Pass) -> bool) {
        if let Some(passes) = self.passes.get_mut(target) {
            passes.retain(|pass| !is_meant(pass));
        }
    }

    pub fn add(&mut self, target: &str, pass: Pass) {
        let passes: &mut Vec<Pass> = self.passes.entry(target.to_owned()).or_default();
        // A run without `--changed` does not list documents, so keep a stored pass that covers the new one.
        let pass: Pass = passes.iter().find(|known| known.covers(&pass)).cloned().unwrap_or(pass);
        passes.retain(|known| !pass.covers(known));
        passes.insert(0, pass);
        passes.truncate(PASSES_FOR_EACH_TARGET);
    }

    pub fn forget_missing_files(&mut self) {
        self.reports.retain(|file| file.exists());
        self.rewritten.retain(|file| file.exists());
        self.known_digests.retain(|file, _| file.exists());
    }

    fn digests(&self) -> HashSet<u64> {
        self.passes.values().flatten().flat_map(|pass| &pass.parts).map(|part| part.digest).collect()
    }
}

pub struct Passes {
    target_dir: PathBuf,
}

impl Passes {
    pub fn new(target_dir: &Path) -> Passes {
        Passes { target_dir: target_dir.to_owned() }
    }

    fn store(&self) -> Store {
        Store::new(&self.target_dir, "memos/passes", VERSION)
    }

    fn section_store(&self, digest: u64) -> Store {
        Store::new(&self.target_dir, &format!("memos/inputs/{digest:016x}"), VERSION)
    }

    pub fn read(&self) -> Stored {
        self.store().read().unwrap_or_default()
    }

    /// `None` if the section's file is missing, or its contents do not match `digest`.
    pub fn section(&self, digest: u64) -> Option<Section> {
        let StoredSection::<Section> { entries } = self.section_store(digest).read().ok()?;
        (crate::support::digest::digest(&entries) == digest).then_some(entries)
    }

    pub fn keep_section(&self, digest: u64, entries: &Section) {
        let store: Store = self.section_store(digest);
        if !store.path.exists() {
            store.write_or_remove(&StoredSection { entries });
        }
    }

    /// Applies `change` to a fresh read of the store, since another run may have finished meanwhile.
    pub fn update(&self, change: impl FnOnce(&mut Stored)) {
        let old: Stored = self.read();
        let mut new: Stored = old.clone();
        change(&mut new);
        if new == old {
            return;
        }
        self.store().write_or_remove(&new);
        let in_use: HashSet<u64> = new.digests();
        if old.passes.is_empty() || !old.digests().is_subset(&in_use) {
            let is_in_use = |file: &Path| {
                let digest = file.file_stem().and_then(|stem| u64::from_str_radix(stem.to_str()?, 16).ok());
                digest.is_none_or(|digest| in_use.contains(&digest))
            };
            let files = fs::read_dir(paths::folder_of(&self.section_store(0).path)).into_iter().flatten().flatten();
            files.filter(|file| !is_in_use(&file.path())).for_each(|file| _ = fs::remove_file(file.path()));
        }
    }
}

/// Drops every pass of the `targets`, which have failed in a run that does not know their inputs.
pub fn drop_passes(target_dir: &Path, targets: &[&str]) {
    if !targets.is_empty() {
        Passes::new(target_dir).update(|stored| targets.iter().for_each(|target| stored.remove(target, |_| true)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::digest::digest;

    #[test]
    fn the_latest_passes_are_kept_with_their_sections_and_no_others() {
        let folder = tempfile::tempdir().unwrap();
        let passes = Passes::new(folder.path());
        let section = |value: u64| Section::from([("a".to_owned(), value)]);
        for value in [1, 2, 3, 4, 5, 1, 6] {
            let digest = digest(section(value));
            passes.keep_section(digest, &section(value));
            let parts = vec![Part { kind: Kind::Reads, digest }];
            passes.update(|stored| stored.add("t", Pass { parts, tests: value, doubt: None, documents_due: None }));
        }
        assert_eq!(passes.read().of("t").iter().map(|pass| pass.tests).collect::<Vec<u64>>(), [6, 1, 5, 4, 3]);
        assert_eq!([1, 2].map(|value| passes.section(digest(section(value)))), [Some(section(1)), None]);
    }
}
