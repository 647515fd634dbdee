//! What the flags and the configs ask of the plan.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::names::Names;
use super::selectors::Selectors;
use crate::backend::{Ignored, Listing, UnitDefaults, Variables};
use crate::cargo;
use crate::support::paths;

/// The options of the whole run.
#[derive(Default)]
pub struct Options {
    pub cargo: cargo::Options,
    pub selectors: Selectors,
    /// The files, folders and globs that the command line names, or else the project's `spec` key.
    pub paths: Vec<PathBuf>,
    pub are_paths_typed: bool,
    /// Whether `--config` names the one config for all packages.
    pub has_one_config: bool,
    /// Whether `--cargo-tests` was typed.
    pub asks_for_cargo_tests: bool,
    /// Whether the run has just the targets that `cargo test` runs, and so looks for no spec library.
    pub has_cargos_targets: bool,
    pub is_in_process: bool,
    pub listing: Listing,
    /// Under `cargo rspec-run`: the arguments that cargo would pass to each test binary.
    pub harness_arguments: Option<Vec<OsString>>,
}

/// One value of `--harness`.
#[derive(Clone, Debug)]
pub struct HarnessChoice {
    pub target: String,
    pub speaks_libtest: bool,
}

/// The options that each package can have for itself.
#[derive(Clone, Default)]
pub struct PackageSettings {
    pub spec: Vec<PathBuf>,
    pub recursive: bool,
    /// `None` unless a flag or config key sets `cargo-tests`.
    pub cargo_tests: Option<bool>,
    pub spec_defaults: UnitDefaults,
    /// For cargo's own tests, which have no timeout by default.
    pub cargo_test_defaults: UnitDefaults,
    /// `--cwd` and `--env`.
    pub folder: Option<PathBuf>,
    pub env: Variables,
    /// The last one for a target wins.
    pub harnesses: Vec<HarnessChoice>,
    pub names: Names,
}

/// One value for the project, and one for the root of each package that has a config of its own.
#[derive(Default)]
pub struct PerPackage<T> {
    pub project: T,
    pub members: Vec<(PathBuf, T)>,
}

impl<T> PerPackage<T> {
    pub fn of(&self, package: Option<&Path>) -> &T {
        self.members.iter().find(|(root, _)| Some(root.as_path()) == package).map_or(&self.project, |(_, own)| own)
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.members.iter().map(|(_, own)| own).chain([&self.project])
    }

    pub fn map<U>(&self, part: impl Fn(&T) -> U) -> PerPackage<U> {
        let members = self.members.iter().map(|(root, own)| (root.clone(), part(own)));
        PerPackage { project: part(&self.project), members: members.collect() }
    }
}

/// What the working folder has.
#[derive(Clone, Copy)]
pub struct Folder {
    /// Whether there is a `Cargo.toml` in it or above it.
    pub is_in_package: bool,
    /// Whether it has a `spec/` and no `Cargo.toml`.
    pub has_loose_specs: bool,
}

impl Folder {
    pub fn working() -> Folder {
        let here: &Path = paths::start();
        Folder {
            is_in_package: paths::nearest_manifest(here).is_some(),
            has_loose_specs: !here.join("Cargo.toml").exists() && here.join("spec").is_dir(),
        }
    }
}

/// The packages in which cargo's own tests run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CargoTests {
    /// None, apart from the files that the arguments name.
    Named,
    /// The packages whose `cargo-tests` key is true.
    Configured,
    /// Also the packages without that key, unless one of them has a spec target.
    Usual,
    All,
}

/// How far a run reaches, as the flags and the working folder decide it.
#[derive(Clone, Copy)]
pub struct Reach {
    /// Whether each package that cargo's flags choose is searched, and not only the paths or the working folder.
    pub searches_packages: bool,
    pub(super) wants_specs: bool,
    pub(super) cargo_tests: CargoTests,
}

impl Options {
    /// Cargo's `--tests` includes spec targets.
    pub(super) fn selects_spec_targets(&self) -> bool {
        self.selectors.is_empty() || self.selectors.tests || self.selectors.all_targets
    }

    pub fn reach(&self, folder: Folder) -> Reach {
        let Options { cargo, are_paths_typed, has_cargos_targets, .. } = self;
        let only_ignored: bool = self.listing.ignored == Ignored::Only;
        let wants_all: bool = *has_cargos_targets
            || !self.selectors.is_empty()
            || self.asks_for_cargo_tests
            || (only_ignored && !are_paths_typed);
        let wants_specs: bool =
            *are_paths_typed || (self.selects_spec_targets() && !only_ignored && !has_cargos_targets);
        let has_several: bool =
            cargo.workspace || cargo.packages.len() > 1 || cargo.packages.iter().any(|name| name.contains('*'));
        let uses_paths: bool =
            wants_specs && !self.paths.is_empty() && (self.has_one_config || *are_paths_typed || !has_several);
        let asks_for_cargo: bool =
            cargo.manifest_path.is_some() || cargo.workspace || !cargo.packages.is_empty() || wants_all;
        let is_in_package: bool = cargo.manifest_path.is_some() || folder.is_in_package;
        let searches_packages: bool = !uses_paths && (asks_for_cargo || (is_in_package && !folder.has_loose_specs));
        let cargo_tests: CargoTests = match () {
            () if wants_all => CargoTests::All,
            () if searches_packages => CargoTests::Usual,
            () if uses_paths && is_in_package && !are_paths_typed => CargoTests::Configured,
            () => CargoTests::Named,
        };
        Reach { searches_packages, wants_specs, cargo_tests }
    }
}
