//! One `[[rule]]` of the config, and the matching of its criteria other than titles.

use std::env::consts::{FAMILY, OS};
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use globset::GlobMatcher;

use super::pattern::Pattern;
use crate::cargo::{CargoTarget, TargetKind};
use crate::support::glob::PathPattern;
use crate::support::test_settings::{ConfigLine, TestSettings};

#[derive(Clone, Debug)]
pub struct Rule {
    pub defined_at: ConfigLine,
    /// The folder that the paths in the rule's config file are relative to.
    pub base: PathBuf,
    pub criteria: Criteria,
    pub settings: TestSettings,
}

/// Rules with equal hashes have the same effect.
impl Hash for Rule {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.base, &self.criteria.written, &self.settings).hash(state);
    }
}

/// A value of a rule's `kind`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KindChoice {
    /// Every spec, whichever target it is in.
    Spec,
    Target(TargetKind),
}

/// A test must meet every criterion that is given, and any one value of each.
#[derive(Clone, Debug, Default)]
pub struct Criteria {
    /// Each key with one of its values, as written in the config.
    pub written: Vec<(String, String)>,
    /// The values of `grep` and of `fgrep`.
    pub titles: Vec<Pattern>,
    pub excluded_titles: Vec<Pattern>,
    pub names: Vec<Pattern>,
    pub excluded_names: Vec<Pattern>,
    pub tags: Vec<String>,
    pub excluded_tags: Vec<String>,
    pub files: Vec<PathPattern>,
    pub packages: Vec<GlobMatcher>,
    pub targets: Vec<GlobMatcher>,
    pub kinds: Vec<KindChoice>,
    pub systems: Vec<String>,
}

fn is_met<T>(values: &[T], matches: impl Fn(&T) -> bool) -> bool {
    values.is_empty() || values.iter().any(matches)
}

impl Criteria {
    pub fn fit_this_system(&self) -> bool {
        is_met(&self.systems, |system| system == OS || system == FAMILY)
    }

    /// A library or test binary that was named by its path has no `target`.
    pub(super) fn fit_unit(&self, target: Option<&CargoTarget>, has_specs: bool) -> bool {
        let is_of_kind = |choice: &KindChoice| match choice {
            KindChoice::Spec => has_specs,
            KindChoice::Target(kind) => target.is_some_and(|target| target.kind == *kind),
        };
        self.fit_this_system()
            && is_met(&self.kinds, is_of_kind)
            && is_met(&self.packages, |glob| target.is_some_and(|target| glob.is_match(&target.package)))
            && is_met(&self.targets, |glob| target.is_some_and(|target| glob.is_match(&target.name)))
    }

    /// `files` are the file that declares the test, and the file that has its `#[spec]` function.
    pub(super) fn fit_files(&self, files: [&Path; 2]) -> bool {
        is_met(&self.files, |pattern| files.iter().any(|file| pattern.covers(file)))
    }

    pub(super) fn fit_tags(&self, has_tag: impl Fn(&String) -> bool) -> bool {
        is_met(&self.tags, &has_tag) && !self.excluded_tags.iter().any(has_tag)
    }
}
