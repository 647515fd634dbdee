//! Cargo's flags that select targets.

use globset::Glob;

use crate::cargo::{CargoTarget, TargetKind, Workspace};

/// Cargo's target selection flags. With none, every target that `cargo test` runs is selected.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selectors {
    pub lib: bool,
    pub bins: bool,
    pub bin: Vec<String>,
    pub tests: bool,
    pub test: Vec<String>,
    pub examples: bool,
    pub example: Vec<String>,
    pub benches: bool,
    pub bench: Vec<String>,
    pub all_targets: bool,
    pub doc: bool,
    /// Whether cargo gets a test name and no selection flag. Cargo then builds no examples and runs no doctests.
    pub has_test_name: bool,
}

impl Selectors {
    pub fn is_empty(&self) -> bool {
        *self == Selectors::default()
    }

    /// Whether these flags select `target` from an archive. Without a flag, every archived target is selected.
    pub fn choose(&self, target: &CargoTarget, workspace: &Workspace) -> bool {
        let has_tests = || {
            let package = workspace.packages().iter().find(|package| package.name == target.package);
            package.is_some_and(|own| own.targets.iter().any(|one| one.test && CargoTarget::new(own, one) == *target))
        };
        let is_chosen_by_kind: bool = match target.kind {
            TargetKind::Doc => return self.is_empty() || self.doc,
            TargetKind::Lib => self.lib || self.benches,
            TargetKind::Bin => self.bins || self.benches,
            TargetKind::Test => false,
            TargetKind::Example => self.examples,
            TargetKind::Bench => self.benches,
        };
        is_chosen_by_kind
            || self.is_empty()
            || self.has_test_name
            || self.all_targets
            || (self.tests && has_tests())
            || self.named().any(|named| named.fits(target))
    }

    /// The first flag, such as `--test=api`, that names none of `targets`.
    pub fn unknown_name(&self, targets: &[&CargoTarget]) -> Option<String> {
        self.named().find(|named| !targets.iter().any(|target| named.fits(target))).map(|named| named.flag())
    }

    fn named(&self) -> impl Iterator<Item = Named<'_>> {
        let lists = [
            ("bin", TargetKind::Bin, &self.bin),
            ("test", TargetKind::Test, &self.test),
            ("example", TargetKind::Example, &self.example),
            ("bench", TargetKind::Bench, &self.bench),
        ];
        lists.into_iter().flat_map(|(option, kind, names)| names.iter().map(move |name| Named { option, kind, name }))
    }

    /// The flags for cargo, except `--doc`, which cargo does not accept together with the others.
    pub fn flags(&self) -> Vec<String> {
        let switches = [
            (self.lib, "--lib"),
            (self.bins, "--bins"),
            (self.tests, "--tests"),
            (self.examples, "--examples"),
            (self.benches, "--benches"),
            (self.all_targets, "--all-targets"),
            // Any test name changes cargo's target selection. No test ever sees this placeholder.
            (self.has_test_name, "TESTNAME"),
        ];
        let switches = switches.into_iter().filter(|&(is_on, _)| is_on).map(|(_, flag)| flag.to_owned());
        switches.chain(self.named().map(|named| named.flag())).collect()
    }
}

/// One use of `--bin`, `--test`, `--example` or `--bench`.
struct Named<'a> {
    option: &'static str,
    kind: TargetKind,
    /// A name or a glob.
    name: &'a str,
}

impl Named<'_> {
    fn flag(&self) -> String {
        format!("--{}={}", self.option, self.name)
    }

    fn fits(&self, target: &CargoTarget) -> bool {
        target.kind == self.kind && Glob::new(self.name).is_ok_and(|glob| glob.compile_matcher().is_match(&target.name))
    }
}
