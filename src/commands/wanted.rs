//! Decides which of cargo's own tests a run has.

use std::path::PathBuf;

use cargo_metadata::{Package, Target};

use crate::build::{self, Wanted};
use crate::cargo::{self, LibraryExample, Workspace};
use crate::find::Found;
use crate::settings::{CargoTests, Places, Settings};
use crate::supervisor::Hosting;
use crate::support::error::Result;

pub const IN_PROCESS: &str =
    "test binaries, which --in-process cannot load; --debugger starts one of their tests under gdb or lldb";

/// The choice among cargo's own tests, as far as it is known before the build.
pub struct Choice<'a> {
    workspace: &'a Workspace,
    /// The packages whose tests a flag or the `cargo-tests` key asks for.
    asked_for: Vec<&'a Package>,
    /// The packages for which no flag or key says whether to run cargo's own tests.
    undecided: Vec<&'a Package>,
    /// Whether the `undecided` packages run. If one of them has a spec target, only those that `-p` names and that have
    /// none do.
    runs_undecided: bool,
    named_packages: Vec<String>,
    files: Vec<PathBuf>,
    is_in_process: bool,
}

impl<'a> Choice<'a> {
    pub fn new(workspace: &'a Workspace, settings: &Settings, places: &Places, found: &Found) -> Result<Choice<'a>> {
        let options = &settings.build.cargo;
        let mut choice = Choice {
            workspace,
            asked_for: Vec::new(),
            undecided: Vec::new(),
            runs_undecided: places.cargo_tests == CargoTests::Usual && found.prebuilt.is_empty(),
            named_packages: options.packages.iter().filter_map(|spec| Some(spec.split('@').next()?.into())).collect(),
            files: found.sources.iter().map(|source| source.path.clone()).collect(),
            is_in_process: settings.supervise.hosting == Hosting::InProcess,
        };
        if places.cargo_tests != CargoTests::Named {
            for package in workspace.chosen_packages(options)? {
                match places.settings_of(Some(cargo::package_root(package)), &settings.package).cargo_tests {
                    _ if places.cargo_tests == CargoTests::All => choice.asked_for.push(package),
                    Some(true) => choice.asked_for.push(package),
                    Some(false) => {}
                    None => choice.undecided.push(package),
                }
            }
        }
        Ok(choice)
    }

    /// Whether some package's tests will run, whatever the spec targets turn out to be.
    pub fn has_whole_package(&self) -> bool {
        !self.asked_for.is_empty() && !self.is_in_process
    }

    /// Counts the undecided packages as asked for. An archive has only the tests that were asked for when it was made.
    pub fn taking_undecided(mut self) -> Choice<'a> {
        self.asked_for.append(&mut self.undecided);
        self
    }

    /// Which tests to run, and a note about tests that are left out by default rather than on request.
    ///
    /// A project with a spec target and no `cargo-tests` key runs only its spec libraries.
    pub fn decide(self, spec_targets: &[LibraryExample<'_>]) -> (Wanted<'a>, Option<String>) {
        let has_spec_target = |package: &&Package| spec_targets.iter().any(|target| target.package.id == package.id);
        let runs_undecided = self.runs_undecided && !self.undecided.iter().any(has_spec_target);
        let is_named = |package: &&Package| self.named_packages.iter().any(|name| package.name == *name);
        let runs = |package: &&Package| {
            runs_undecided || (self.runs_undecided && is_named(package) && !has_spec_target(package))
        };
        let (also, left_out): (Vec<&Package>, Vec<&Package>) = self.undecided.iter().copied().partition(runs);
        let roots: Vec<PathBuf> = spec_targets.iter().map(|target| target.root.clone()).collect();
        let mut wanted = Wanted { packages: [self.asked_for, also].concat(), files: self.files };
        wanted.files.retain(|file| build::is_for_cargo_tests(self.workspace, &roots, file));
        if self.is_in_process && !wanted.is_empty() {
            return (Wanted::default(), Some(format!("left out: {IN_PROCESS}")));
        }
        (wanted, left_out_note(&left_out, spec_targets))
    }
}

/// Only a build could tell whether a target has tests, so this names every kind of target that may have some.
fn left_out_note(packages: &[&Package], spec_targets: &[LibraryExample<'_>]) -> Option<String> {
    let has = |is_kind: &dyn Fn(&Target) -> bool| {
        let mut targets = packages.iter().flat_map(|package| &package.targets);
        targets.any(|target| is_kind(target) && spec_targets.iter().all(|spec| spec.target != target))
    };
    let mut kinds: Vec<&str> = Vec::new();
    kinds.extend(has(&|target| target.test && !target.is_test()).then_some("unit tests"));
    kinds.extend(has(&|target| target.test && target.is_test()).then_some("integration tests"));
    kinds.extend(has(&|target| target.doctest).then_some("doctests"));
    (!kinds.is_empty()).then(|| {
        format!("left out: any {}; --cargo-tests adds them, and --no-cargo-tests hides this note", kinds.join(", "))
    })
}
