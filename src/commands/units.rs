//! Gathers a run's units, gives each the settings of its package, and puts them in order.

use std::collections::HashMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_engine::Role;

use super::programs;
use crate::build::{BuiltLibrary, TestProgram};
use crate::changed::{Target, Tracker};
use crate::error::{Result, bail};
use crate::find::Prebuilt;
use crate::harness::Kind;
use crate::library::{Launch, TestUnit};
use crate::os::library::{LOADING_LOCKS_FILE, SEARCH_VARIABLE};
use crate::select::UnitRequest;
use crate::settings::{Places, Settings};
use crate::{coverage, memo, os, paths};

/// A doctest's duration includes compiling it, which does not make it slow.
const DOCTEST_COMPILE_MS: u64 = 2000;

/// A unit, with what decides its place.
struct Ranked {
    unit: TestUnit,
    rank: usize,
    /// See [`UnitRequest::root`].
    root: Option<PathBuf>,
    /// Its package's root, if cargo has built it.
    package: Option<PathBuf>,
    /// The number that the tracker knows its target by.
    target: Option<usize>,
}

pub struct Units<'a> {
    settings: &'a Settings,
    places: &'a Places,
    coverage: Option<&'a coverage::Build>,
    /// There is none without a workspace.
    tracker: Option<&'a mut Tracker>,
    ranked: Vec<Ranked>,
}

impl<'a> Units<'a> {
    pub fn new(
        settings: &'a Settings,
        places: &'a Places,
        coverage: Option<&'a coverage::Build>,
        tracker: Option<&'a mut Tracker>,
    ) -> Units<'a> {
        Units { settings, places, coverage, tracker, ranked: Vec::new() }
    }

    /// `--cwd` and `--env` come last, so that they win.
    fn complete(&self, launch: &mut Launch, package: Option<&Path>) {
        let own = self.places.settings_of(package, &self.settings.package);
        launch.env.extend(self.coverage.filter(|_| package.is_some()).map(coverage::Build::run_variable));
        launch.env.extend(own.env.iter().cloned());
        launch.folder = own.folder.clone().or(launch.folder.take());
    }

    pub fn add_libraries(&mut self, built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) {
        let mut libraries = Vec::new();
        for (mut ranked, sources) in named_libraries(built, prebuilt) {
            let TestUnit { name, file, launch, role, .. } = &ranked.unit;
            let (name, package, file) = (name.clone(), ranked.package.clone(), file.lasting_path.clone());
            let target = Target { name, package, file, sources, launch: digest_of(launch, &[]) };
            match (&mut self.tracker, role) {
                (Some(tracker), Role::Support) => tracker.require(target),
                (Some(tracker), Role::Specs) => ranked.target = tracker.add(target),
                (None, _) => {}
            }
            if self.tracker.is_none() || *role == Role::Support || ranked.target.is_some() {
                libraries.push(ranked);
            }
        }
        let reserved = libraries.iter().map(|ranked| ranked.unit.file.facts.reserved_thread_bytes);
        let reserved = os::library::reserve_thread_bytes(reserved.fold(0, u64::saturating_add));
        let beside = search_beside(libraries.iter().filter(|ranked| ranked.package.is_none()));
        for mut ranked in libraries {
            let launch = Arc::make_mut(&mut ranked.unit.launch);
            launch.env.extend(beside.clone().filter(|_| ranked.package.is_none()));
            launch.env.extend(reserved.clone());
            self.complete(launch, ranked.package.as_deref());
            self.ranked.push(ranked);
        }
    }

    /// Those that are `named` keep their rank among the arguments, and those that are `built` come last.
    pub fn add_programs(
        &mut self,
        named: Vec<(PathBuf, usize)>,
        built: Vec<TestProgram>,
        compiled_in: Option<&Path>,
    ) -> Result<()> {
        let named = named.into_iter().map(|(path, rank)| (programs::named_program(path), rank));
        let mut programs: Vec<(TestProgram, usize, Option<usize>)> = Vec::new();
        for (program, rank) in named.chain(built.into_iter().map(|program| (program, usize::MAX))) {
            match self.tracker.as_mut().map(|tracker| tracker.add(target_of(&program))) {
                Some(None) => {}
                number => programs.push((program, rank, number.flatten())),
            }
        }
        for (TestProgram { launch, package, harness, .. }, ..) in &mut programs {
            let folder = launch.folder.clone();
            self.complete(launch, package.as_deref());
            if harness.kind == Kind::Rustdoc {
                // Its paths start where cargo calls it, and a program writes counts only if it has counters itself.
                launch.folder = folder;
                harness.command.extend(self.coverage.map(|_| coverage::COMPILER_FLAG.into()));
            }
        }
        os::files::allow_open_files(2 * programs.len());
        let with_known = programs.iter_mut().map(|(program, _, target)| {
            let tracked = self.tracker.as_ref().zip(*target).filter(|_| program.harness.kind == Kind::Rustdoc);
            (program, tracked.and_then(|(tracker, target)| tracker.known_doctests(target)))
        });
        programs::list_all(with_known.collect(), self.settings.listing, compiled_in.unwrap_or(paths::start()));
        for (program, rank, target) in programs {
            let (root, package) = ((!program.is_whole).then(|| program.harness.root.clone()), program.package.clone());
            let units = programs::units(program, compiled_in)?.into_iter();
            self.ranked.extend(units.map(|unit| Ranked {
                unit,
                rank,
                root: root.clone(),
                package: package.clone(),
                target,
            }));
        }
        Ok(())
    }

    pub fn require_specs<'r>(&self, description: &str, reasons: impl Iterator<Item = &'r String>) -> Result<()> {
        if self.tracker.as_ref().is_some_and(|tracker| tracker.unchanged().is_some()) {
            return Ok(());
        } else if self.ranked.is_empty() {
            let reasons: String = reasons.map(|reason| format!("\n{reason}")).collect();
            bail!(
                "no spec target has any specs; `rspec-run init` adds one, as an [[example]] with crate-type = [\"cdylib\"]{reasons}"
            );
        } else if self.ranked.iter().all(|ranked| ranked.unit.role == Role::Support) {
            bail!("no specs in {description}, apart from what --require names");
        }
        Ok(())
    }

    /// The `--require` ones first, unless there are no others. Each comes with the number of its target.
    pub fn in_order(mut self) -> (Vec<TestUnit>, Vec<UnitRequest>, Vec<Option<usize>>) {
        if self.ranked.iter().all(|ranked| ranked.unit.role == Role::Support) {
            self.ranked.clear();
        }
        self.ranked.sort_by_key(|ranked| (ranked.unit.role == Role::Specs, ranked.rank));
        let with_settings = |Ranked { mut unit, root, package, target, .. }: Ranked| {
            let own = self.places.settings_of(package.as_deref(), &self.settings.package);
            let harness = unit.launch.harness().map(|harness| harness.kind);
            unit.rules = if harness.is_some() { own.harness_rules } else { own.rules };
            if harness == Some(Kind::Rustdoc) {
                unit.rules.defaults.slow_ms = unit.rules.defaults.slow_ms.saturating_add(DOCTEST_COMPILE_MS);
            }
            (unit, UnitRequest { root, harness, filters: own.filters.clone() }, target)
        };
        self.ranked.into_iter().map(with_settings).collect()
    }
}

fn digest_of(launch: &Launch, command: &[OsString]) -> u64 {
    memo::digest((&launch.folder, &launch.env, &launch.runner, command))
}

fn target_of(TestProgram { harness, file, launch, package, sources, .. }: &TestProgram) -> Target {
    let (name, launch) = (harness.title.clone(), digest_of(launch, &harness.command));
    Target { name, package: package.clone(), file: file.clone(), sources: sources.clone(), launch }
}

/// Where every library is loaded from a copy, the variable that lets it find the dependencies beside its original.
fn search_beside<'a>(libraries: impl Iterator<Item = &'a Ranked>) -> Option<(OsString, OsString)> {
    let inherited = env::var_os(SEARCH_VARIABLE).filter(|_| LOADING_LOCKS_FILE)?;
    let mut folders: Vec<PathBuf> = libraries.map(|ranked| paths::folder_of(&ranked.unit.file.path).into()).collect();
    folders.dedup();
    Some((SEARCH_VARIABLE.into(), env::join_paths(folders.into_iter().chain(env::split_paths(&inherited))).ok()?))
}

/// Each with its sources, the `--require` ones first.
fn named_libraries(built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) -> Vec<(Ranked, Vec<PathBuf>)> {
    let own = built.into_iter().map(|BuiltLibrary { library: unit, rank, root, sources }| {
        (Ranked { package: unit.launch.folder.clone(), unit, rank, root: Some(root), target: None }, sources)
    });
    let mut ranked: Vec<(Ranked, Vec<PathBuf>)> = own.collect();
    for Prebuilt { file, role, rank } in prebuilt {
        if ranked.iter().all(|(built, _)| built.unit.file.stamp.identity != file.stamp.identity) {
            let unit = TestUnit::new(String::new(), file, role, Arc::default(), None);
            ranked.push((Ranked { unit, rank, root: None, package: None, target: None }, Vec::new()));
        }
    }
    ranked.sort_by_key(|(ranked, _)| ranked.unit.role == Role::Specs);

    // A library goes by its file name, so that its ids are the same wherever it is copied to.
    let file_name = |unit: &TestUnit| unit.file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut uses: HashMap<String, usize> = HashMap::new();
    for (Ranked { unit, .. }, _) in &ranked {
        *uses.entry(file_name(unit)).or_default() += 1;
    }
    for (Ranked { unit, .. }, _) in ranked.iter_mut().filter(|(ranked, _)| ranked.unit.name.is_empty()) {
        let name = file_name(unit);
        unit.name = if uses[&name] == 1 { name } else { paths::shown(&unit.file.path) };
    }
    ranked
}
