//! Records a pass for a target that has run, unless one of its inputs changed during the run.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::current::{Current, Digested};
use super::inputs::Kind;
use super::passes::{Part, Pass};
use super::reads::Reads;
use super::target_inputs::TargetInputs;
use crate::cargo::dep_info;
use crate::os::files;
use crate::support::paths;

pub struct Recorder<'a> {
    pub current: &'a mut Current,
    /// A time before the first test started.
    pub started: SystemTime,
    /// Why no reads were observed at all.
    pub unobserved: Option<&'a str>,
    /// The compiler, to list the source files of doctests now. `None` defers that until `--changed` needs them.
    pub rustc: Option<&'a OsStr>,
    /// For each section that was checked, by digest: one of its files that changed during the run, if any.
    pub checked: HashMap<u64, Option<PathBuf>>,
    /// The files that have been read, and have changed during the run.
    pub rewritten: BTreeSet<PathBuf>,
}

impl Recorder<'_> {
    fn has_changed(&mut self, path: &Path) -> bool {
        let Current { survey, contents, .. } = &mut *self.current;
        match survey.entries.get(path) {
            // Compare listings, not stamps: a test may have created a file in the folder and removed it again.
            Some(entry) if entry.is_folder => {
                let children = survey.below(path).map(|(other, _)| other).filter(|other| other.parent() == Some(path));
                contents.of_listing(children.cloned()) != contents.digest(path)
            }
            entry => contents.has_changed(path, entry.and_then(|entry| entry.stamp), self.started),
        }
    }

    /// Drops the reads of a test's own output, and adds the other changed files to `rewritten`.
    pub fn review(&mut self, reads: &mut Reads) {
        for paths in [&mut reads.certain, &mut reads.overlapping] {
            paths.retain(|path| {
                let has_changed = self.has_changed(path);
                let current = &*self.current;
                let is_temporary: bool = !path.exists() && !current.survey.entries.contains_key(path);
                // No editor writes to cargo's folders, so a test has made this change.
                let is_output: bool =
                    has_changed && current.contents.is_in_target_dir(path) && !files::is_executable(path);
                if has_changed && !is_output && !path.is_dir() {
                    self.rewritten.insert(path.clone());
                }
                !is_temporary && !is_output
            });
        }
    }

    /// The error is an input that changed during the run, or `None` if the source files of doctests cannot be listed.
    pub fn record(&mut self, target: &TargetInputs, reads: &Reads, tests: u64) -> Result<Pass, Option<PathBuf>> {
        let doubt: Option<&str> = self.unobserved.or(reads.doubt);
        let mut kinds: Vec<Kind> = self.current.fixed_kinds(target);
        let mut sections: Vec<(Kind, Digested)> = Vec::new();
        if self.unobserved.is_some() {
            kinds.extend(self.current.package_kinds(target));
        } else {
            kinds.push(Kind::FileNames);
            kinds.extend(reads.doubt.map(|_| Kind::AllFiles).or(reads.has_started_cargo.then_some(Kind::AllSources)));
            sections.push((Kind::Reads, self.current.files(&reads.certain)));
            sections.push((Kind::OverlappingReads, self.current.files(&reads.overlapping)));
        }
        if let (Some(_), Some(rustc)) = (&target.rustdoc, self.rustc) {
            sections.push((Kind::Documents, self.current.files(documents(target, rustc, self.started).ok_or(None)?)));
        }
        sections.extend(kinds.into_iter().map(|kind| (kind.clone(), self.current.section(&kind, target))));
        for (_, Digested { section, digest }) in sections.iter().filter(|(kind, _)| kind.has_files()) {
            if !self.checked.contains_key(digest) {
                let changed: Option<PathBuf> = section.keys().map(PathBuf::from).find(|path| self.has_changed(path));
                self.checked.insert(*digest, changed);
            }
            if let Some(changed) = &self.checked[digest] {
                self.rewritten.insert(changed.clone());
                return Err(Some(changed.clone()));
            }
        }
        let keep = |(kind, Digested { section, digest }): (Kind, Digested)| {
            self.current.passes.keep_section(digest, &section);
            Part { kind, digest }
        };
        Ok(Pass {
            parts: sections.into_iter().map(keep).collect(),
            tests,
            doubt: doubt.map(str::to_owned),
            documents_due: (target.rustdoc.is_some() && self.rustc.is_none()).then_some(self.started),
        })
    }
}

/// The files that rustdoc reads for a target. `None` if they cannot be listed, or if one has changed since `started`.
pub fn documents(target: &TargetInputs, rustc: &OsStr, started: SystemTime) -> Option<BTreeSet<PathBuf>> {
    let files: BTreeSet<PathBuf> = dep_info::of_doctests(target.rustdoc.as_ref()?, rustc)?;
    files.iter().all(|file| paths::modified(file).is_some_and(|time| time <= started)).then_some(files)
}
