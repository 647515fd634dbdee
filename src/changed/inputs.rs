//! A target's inputs as named digests, and how those of a pass differ from the current ones. This module does no I/O.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::support::paths;

/// One group of inputs: the digest of each file, environment variable or option, by name.
pub type Section = BTreeMap<String, u64>;

/// The digest of a file that is not there.
pub const MISSING: u64 = 0;

/// What a [`Section`] holds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Options,
    InheritedVariables,
    /// The environment variables that cargo adds.
    AddedVariables,
    /// The sources of the target's own crate.
    Sources,
    /// The library sources of the package with this root.
    LibrarySources(PathBuf),
    Declared,
    /// The files that rustdoc reads to find the doctests.
    Documents,
    /// The files and folders that were opened while only this target was active.
    Reads,
    /// The files and folders that were opened while other targets were active too.
    OverlappingReads,
    /// The name and type of every file, since a test's lookup of a missing file cannot be observed.
    FileNames,
    /// Every possible source file, for a target that has started cargo: cargo may not open sources that are fresh.
    AllSources,
    /// Every file, for a target whose reads were only partly observed.
    AllFiles,
    /// Where reads cannot be observed: the files of the package with this root.
    PackageFiles(PathBuf),
    /// Where reads cannot be observed: the files that belong to no single package.
    SharedFiles,
    /// The target's compiled files. They cover the compiler, its flags and the dependencies from registries.
    Build,
}

impl Kind {
    /// Whether the section maps paths to digests of their contents.
    pub fn has_files(&self) -> bool {
        !matches!(self, Kind::Options | Kind::InheritedVariables | Kind::AddedVariables | Kind::FileNames)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Difference {
    Added,
    Removed,
    Changed,
}

/// One reason to run a target.
#[derive(Debug, PartialEq)]
pub struct Change {
    kind: Kind,
    name: String,
    difference: Difference,
}

/// `is_compiled` says whether a new file is a source of the build. No test is assumed to look for such a file.
pub fn changes(kind: &Kind, old: &Section, new: &Section, is_compiled: &dyn Fn(&Path) -> bool) -> Vec<Change> {
    let value = |section: &Section, name: &String| section.get(name).copied().filter(|&value| value != MISSING);
    let change = |name: &String| {
        let difference: Difference = match (value(old, name), value(new, name)) {
            (old, new) if old == new => return None,
            (None, _) if *kind == Kind::FileNames && is_compiled(name.as_ref()) => return None,
            (None, _) => Difference::Added,
            (_, None) => Difference::Removed,
            _ => Difference::Changed,
        };
        Some(Change { kind: kind.clone(), name: name.clone(), difference })
    };
    new.keys().chain(old.keys().filter(|name| !new.contains_key(*name))).filter_map(change).collect()
}

impl Change {
    /// The change for a pass that lacks a section of this `kind`, or whose stored section is missing.
    pub fn unknown(kind: &Kind) -> Change {
        Change { kind: kind.clone(), name: String::new(), difference: Difference::Changed }
    }

    /// `doubt` says why the pass's reads were not observed, if they were not.
    pub fn describe(&self, doubt: Option<&str>) -> String {
        let name = &self.name;
        let file = paths::shown(self.name.as_ref());
        let has_changed: &str = match self.difference {
            Difference::Added => "is new",
            Difference::Removed => "is gone",
            Difference::Changed => "has changed",
        };
        match &self.kind {
            _ if name.is_empty() => "the record of its last pass is incomplete".to_owned(),
            Kind::Options => format!("the option {name} {has_changed}"),
            Kind::InheritedVariables | Kind::AddedVariables => format!("the variable {name} {has_changed}"),
            Kind::Sources | Kind::LibrarySources(_) | Kind::Documents => format!("its source {file} {has_changed}"),
            Kind::Declared => format!("its declared input {file} {has_changed}"),
            Kind::Reads => format!("{file}, which it has opened, {has_changed}"),
            Kind::OverlappingReads => format!("{file}, which it or a concurrent target has opened, {has_changed}"),
            Kind::FileNames => format!("{file} {has_changed}, and a test may look for it without opening it"),
            Kind::AllSources => format!("it starts cargo, and {file} {has_changed}"),
            Kind::AllFiles | Kind::PackageFiles(_) | Kind::SharedFiles => {
                format!("{file} {has_changed}, and what it reads is not known, since {}", doubt.unwrap_or_default())
            }
            Kind::Build => format!("cargo has compiled it differently: {file} {has_changed}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(kind: Kind, old: &[(&str, u64)], new: &[(&str, u64)]) -> Vec<String> {
        let section = |entries: &[(&str, u64)]| entries.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        let found = changes(&kind, &section(old), &section(new), &|path| path.ends_with("lib.rs"));
        found.iter().map(|change| change.describe(Some("of this"))).collect()
    }

    #[test]
    fn every_difference_is_named() {
        assert!(described(Kind::Reads, &[("a", 1), ("b", MISSING)], &[("a", 1)]).is_empty());
        assert_eq!(
            described(Kind::Reads, &[("a", 1), ("b", 1), ("c", MISSING)], &[("a", 2), ("b", MISSING), ("c", 1)]),
            [
                "a, which it has opened, has changed",
                "b, which it has opened, is gone",
                "c, which it has opened, is new"
            ]
        );
        assert_eq!(described(Kind::InheritedVariables, &[("CI", 1)], &[]), ["the variable CI is gone"]);
        assert_eq!(
            described(Kind::SharedFiles, &[], &[("a", 1)]),
            ["a is new, and what it reads is not known, since of this"]
        );
    }

    #[test]
    fn of_the_names_of_files_only_that_of_a_new_source_is_no_change() {
        let count = |kind: Kind, old: &[(&str, u64)], new: &[(&str, u64)]| described(kind, old, new).len();
        assert_eq!(count(Kind::FileNames, &[], &[("lib.rs", 1)]), 0);
        assert_eq!(count(Kind::FileNames, &[], &[("case.rs", 1), (".env", 1)]), 2);
        assert_eq!(count(Kind::FileNames, &[("lib.rs", 1)], &[]), 1);
        assert_eq!(count(Kind::AllFiles, &[], &[("lib.rs", 1)]), 1);
    }
}
