//! Gathers a run's units, gives each the settings of its package, and puts them in order.

use std::collections::HashMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_engine::Role;
use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::{cfg_test, test_binaries};
use crate::build::{BuiltLibrary, TestBinary};
use crate::changed::{Target, Tracker};
use crate::find::Prebuilt;
use crate::harness::{self, Ignored, Kind};
use crate::library::{CargoTarget, Host, Launch, TestUnit};
use crate::os::library::LOADING_LOCKS_FILE;
use crate::select::UnitRequest;
use crate::settings::{Places, Settings};
use crate::supervisor::Hosting;
use crate::support::digest::digest;
use crate::support::error::{Result, bail};
use crate::support::observer::Activity;
use crate::support::paths;
use crate::{coverage, os};

/// Under rustdoc, a doctest's duration includes compiling it, which does not make it slow.
const DOCTEST_COMPILE_MS: u64 = 2000;

/// A unit's state for `--changed`.
#[derive(Clone, Default)]
struct Tracking {
    /// The tracker's number for the unit's target.
    number: Option<usize>,
    is_left_out: bool,
    activity: Activity,
}

/// A unit, with the rank that decides its position in the run.
struct Ranked {
    unit: TestUnit,
    rank: usize,
    /// See [`UnitRequest::root`].
    root: Option<PathBuf>,
    /// The root of the unit's package, if cargo built the unit.
    package: Option<PathBuf>,
    tracking: Tracking,
    cargo_target: Option<CargoTarget>,
    /// See [`UnitRequest::is_under_libtest`].
    is_under_libtest: bool,
}

/// A spec library, before the units are ordered.
struct Library {
    ranked: Ranked,
    /// See [`BuiltLibrary::program`].
    program: Option<TestBinary>,
    sources: Vec<PathBuf>,
}

/// A test binary, before it is listed.
struct Program {
    program: TestBinary,
    rank: usize,
    tracking: Tracking,
}

/// The units of a run, with the `--require` libraries first. Each list has one entry per unit.
#[derive(Default)]
pub struct Ordered {
    pub units: Vec<TestUnit>,
    pub requests: Vec<UnitRequest>,
    /// The tracker's number for each unit's target.
    pub targets: Vec<Option<usize>>,
}

pub struct Units<'a> {
    settings: &'a Settings,
    places: &'a Places,
    coverage: Option<&'a coverage::Build>,
    /// `None` without a workspace.
    tracker: Option<&'a mut Tracker>,
    ranked: Vec<Ranked>,
    /// Warnings about specs that will not run.
    pub warnings: Vec<String>,
}

impl<'a> Units<'a> {
    pub fn new(
        settings: &'a Settings,
        places: &'a Places,
        coverage: Option<&'a coverage::Build>,
        tracker: Option<&'a mut Tracker>,
    ) -> Units<'a> {
        Units { settings, places, coverage, tracker, ranked: Vec::new(), warnings: Vec::new() }
    }

    /// `--cwd` and `--env` come last, so that they win.
    fn complete(&self, launch: &mut Launch, package: Option<&Path>) {
        let own = self.places.settings_of(package, &self.settings.package);
        if package.is_some() {
            launch.env.extend(self.coverage.map(coverage::Build::run_variable));
        }
        launch.env.extend(own.env.iter().cloned());
        launch.folder = own.folder.clone().or(launch.folder.take());
    }

    /// Registers a target with the tracker, if there is one.
    fn track(&mut self, mut target: Target, role: Role) -> Tracking {
        let Some(tracker) = &mut self.tracker else { return Tracking::default() };
        let own = self.places.settings_of(target.package.as_deref(), &self.settings.package);
        target.declared.clone_from(&own.inputs);
        target.options.clone_from(&self.settings.changed.options);
        for (name, value) in &own.deciding_options {
            target.options.entry(name.clone()).and_modify(|of_run| *of_run = digest((*of_run, value)));
        }
        target.options.insert("[[rule]]".to_owned(), digest(&own.rules));
        let number: usize = if role == Role::Support { tracker.require(target) } else { tracker.add(target) };
        Tracking { number: Some(number), is_left_out: tracker.is_left_out(number), activity: tracker.activity(number) }
    }

    /// Whether to load the unit. Shards must agree on the split whichever targets each skips, so they load every
    /// target.
    fn needs(&self, tracking: &Tracking) -> bool {
        !tracking.is_left_out || self.settings.select.shard.is_some()
    }

    pub fn add_libraries(&mut self, built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) -> Result<()> {
        let mut libraries: Vec<Library> = named_libraries(built, prebuilt);
        for library in &mut libraries {
            library.ranked.tracking = self.track(library.target(), library.ranked.unit.role);
        }
        libraries.retain(|library| self.needs(&library.ranked.tracking));
        let all = || libraries.iter().map(|library| &library.ranked);
        let reserved = all().map(|ranked| ranked.unit.file.facts.reserved_thread_bytes);
        let reserved = os::library::reserve_thread_bytes(reserved.fold(0, u64::saturating_add));
        let beside = search_beside(all().filter(|ranked| ranked.package.is_none()));
        for Library { mut ranked, program, .. } in libraries {
            let launch = Arc::make_mut(&mut ranked.unit.launch);
            if ranked.package.is_none() {
                launch.env.extend(beside.clone());
            }
            launch.env.extend(reserved.clone());
            self.complete(launch, ranked.package.as_deref());
            if let (Some(program), Role::Specs) = (program, ranked.unit.role) {
                self.prefer_fuller(&mut ranked.unit, program)?;
            }
            self.ranked.push(ranked);
        }
        Ok(())
    }

    /// Runs the specs in their test binary instead of their library, if some exist only in the binary.
    fn prefer_fuller(&mut self, library: &mut TestUnit, mut program: TestBinary) -> Result<()> {
        let compiled_in = library.compiled_in.clone();
        self.complete(&mut program.launch, program.package.as_deref());
        test_binaries::list_all(
            vec![&mut program],
            self.settings.listing,
            compiled_in.as_deref().unwrap_or(paths::start()),
        );
        let Some(unit) = test_binaries::spec_unit(&program, compiled_in.as_deref())? else { return Ok(()) };
        if !cfg_test::program_has_more(library, &unit, self.settings.supervise)? {
            return Ok(());
        }
        if self.settings.supervise.hosting == Hosting::InProcess {
            let root = paths::shown(&program.harness.root);
            self.warnings.push(format!("--in-process left out the specs that {root} has only under #[cfg(test)]"));
        } else {
            // Keep the library's name, so that the ids stay the same.
            *library = TestUnit { name: library.name.clone(), ..unit };
        }
        Ok(())
    }

    /// The `named` test binaries keep their rank among the arguments, and the `built` ones come last.
    pub fn add_programs(
        &mut self,
        named: Vec<(PathBuf, usize)>,
        built: Vec<TestBinary>,
        compiled_in: Option<&Path>,
    ) -> Result<()> {
        let named = named.into_iter().map(|(path, rank)| (test_binaries::named_program(path), rank));
        let mut programs: Vec<Program> = Vec::new();
        for (mut program, rank) in named.chain(built.into_iter().map(|program| (program, usize::MAX))) {
            self.choose_dialect(&mut program);
            let tracking: Tracking = self.track(target_of(&program), Role::Specs);
            if !self.needs(&tracking) {
                continue;
            }
            program.activity = tracking.activity.clone();
            let folder = program.launch.folder.clone();
            self.complete(&mut program.launch, program.package.as_deref());
            if program.harness.kind == Kind::Rustdoc {
                // Rustdoc's paths are relative to the folder that cargo runs it in. A doctest binary writes coverage
                // data only if it is instrumented itself.
                program.launch.folder = folder;
                program.harness.command.extend(self.coverage.map(|_| coverage::COMPILER_FLAG.into()));
                if let Some(origin) = &mut program.harness.origin {
                    origin.program_notes = self.coverage.map(coverage::Build::doctest_notes);
                }
            }
            programs.push(Program { program, rank, tracking });
        }
        os::files::allow_open_files(2 * programs.len());
        let unlisted = programs.iter_mut().map(|one| &mut one.program).collect();
        test_binaries::list_all(unlisted, self.settings.listing, compiled_in.unwrap_or(paths::start()));
        test_binaries::note_fallbacks(programs.iter().map(|one| &one.program.harness));
        for Program { program, rank, tracking } in programs {
            let root = (!program.is_whole).then(|| program.harness.root.clone());
            let package = program.package.clone();
            let cargo_target = program.target.clone();
            let names = &self.places.settings_of(package.as_deref(), &self.settings.package).filters.names;
            let wants_only_ignored = self.settings.listing.ignored == Ignored::Only;
            let is_left_out =
                program.has_library || wants_only_ignored || names.leave_out_all(&program.harness.spec_tests);
            let specs = if is_left_out { None } else { test_binaries::spec_unit(&program, compiled_in)? };
            let is_under_libtest = !program.has_spec_main;
            for unit in specs.into_iter().chain(test_binaries::harness_unit(program, compiled_in)?) {
                self.ranked.push(Ranked {
                    unit,
                    rank,
                    root: root.clone(),
                    package: package.clone(),
                    tracking: tracking.clone(),
                    cargo_target: cargo_target.clone(),
                    is_under_libtest,
                });
            }
        }
        Ok(())
    }

    /// Decides which arguments a test binary with `harness = false` gets.
    fn choose_dialect(&self, program: &mut TestBinary) {
        let (Kind::Custom, cargos_arguments) = (program.harness.kind, &self.settings.harness_arguments) else { return };
        if program.has_spec_main {
            // Under cargo, `--ignored` runs the specs that are marked `skip`. Only the test binary's own `main` can do
            // that.
            let names_function = self.settings.package.filters.names.names_a_function();
            let runs_skipped = cargos_arguments.is_some() && self.settings.listing.ignored != Ignored::Pending;
            if runs_skipped && !names_function && !program.has_library {
                program.has_spec_main = false;
                program.harness.kind = Kind::Cases;
            }
        } else if self.has_cases(program) {
            program.harness.kind = Kind::Cases;
        } else {
            program.harness.arguments.clone_from(cargos_arguments);
        }
    }

    /// Whether a test binary with `harness = false` can list its tests, and run them one by one.
    fn has_cases(&self, program: &TestBinary) -> bool {
        let own = self.places.settings_of(program.package.as_deref(), &self.settings.package);
        match own.harnesses.iter().rfind(|choice| program.target.as_ref().is_some_and(|own| own.name == choice.target))
        {
            Some(choice) => choice.speaks_libtest,
            None => harness::speaks_libtest(&program.file),
        }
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

    /// Returns no units if there are only `--require` libraries.
    pub fn in_order(mut self) -> Ordered {
        if self.ranked.iter().all(|ranked| ranked.unit.role == Role::Support) {
            self.ranked.clear();
        }
        self.ranked.sort_by_key(|ranked| (ranked.unit.role == Role::Specs, ranked.rank));
        let mut ordered = Ordered::default();
        for Ranked { mut unit, root, package, tracking, cargo_target, is_under_libtest, .. } in self.ranked {
            let own = self.places.settings_of(package.as_deref(), &self.settings.package);
            let harness = unit.launch.harness().map(|harness| harness.kind);
            unit.defaults = if harness.is_some() { own.harness_defaults } else { own.spec_defaults };
            if unit.launch.harness().is_some_and(|own| own.kind == Kind::Rustdoc && own.doctests.is_none()) {
                let slow_ms: &mut u64 = &mut unit.defaults.limits.slow_ms;
                *slow_ms = slow_ms.saturating_add(DOCTEST_COMPILE_MS);
            }
            unit.activity = tracking.activity;
            let is_test_binary = unit.launch.host != Host::Runner;
            ordered.requests.push(UnitRequest {
                root,
                harness,
                is_left_out: tracking.is_left_out,
                is_test_binary,
                is_under_libtest,
                filters: own.filters.clone(),
                target: cargo_target,
                rules: own.rules.clone(),
                default_timeout_ms: unit.defaults.limits.timeout_ms,
                origins: own.origins.clone(),
            });
            ordered.units.push(unit);
            ordered.targets.push(tracking.number);
        }
        ordered
    }
}

impl Library {
    fn target(&self) -> Target {
        let Ranked { unit, package, .. } = &self.ranked;
        let program = self.program.iter();
        Target {
            name: unit.name.clone(),
            package: package.clone(),
            executables: program.clone().map(|own| own.file.clone()).chain([unit.file.lasting_path.clone()]).collect(),
            sources: program.flat_map(|own| &own.sources).chain(&self.sources).cloned().collect(),
            ..started_by(&unit.launch, &[])
        }
    }
}

fn started_by(launch: &Launch, command: &[OsString]) -> Target {
    Target { env: launch.env.clone(), command: digest((&launch.folder, &launch.runner, command)), ..Target::default() }
}

fn target_of(TestBinary { harness, file, launch, package, sources, rustdoc, .. }: &TestBinary) -> Target {
    Target {
        name: harness.title.clone(),
        package: package.clone(),
        executables: if harness.kind == Kind::Rustdoc { Vec::new() } else { vec![file.clone()] },
        sources: sources.clone(),
        rustdoc: rustdoc.clone(),
        ..started_by(launch, &[&harness.command[..], harness.arguments.as_deref().unwrap_or_default()].concat())
    }
}

/// On systems where every library is loaded from a copy, the search path variable that lets the copy find the
/// dependencies beside the original.
fn search_beside<'a>(libraries: impl Iterator<Item = &'a Ranked>) -> Option<(OsString, OsString)> {
    if !LOADING_LOCKS_FILE {
        return None;
    }
    let inherited = env::var_os(LIBRARY_PATH_VARIABLE)?;
    let mut folders: Vec<PathBuf> = libraries.map(|ranked| paths::folder_of(&ranked.unit.file.path).into()).collect();
    folders.dedup();
    Some((LIBRARY_PATH_VARIABLE.into(), env::join_paths(folders.into_iter().chain(env::split_paths(&inherited))).ok()?))
}

/// Names each library, and sorts the `--require` libraries first.
fn named_libraries(built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) -> Vec<Library> {
    let own = built.into_iter().map(|BuiltLibrary { library: unit, rank, root, package, target, sources, program }| {
        Library {
            ranked: Ranked {
                unit,
                rank,
                root: Some(root),
                package: Some(package),
                tracking: Tracking::default(),
                cargo_target: Some(target),
                is_under_libtest: false,
            },
            program,
            sources,
        }
    });
    let mut libraries: Vec<Library> = own.collect();
    for Prebuilt { file, role, rank } in prebuilt {
        let is_built = |known: &Library| {
            known.ranked.package.is_some()
                && paths::resolved(&known.ranked.unit.file.path) == paths::resolved(&file.path)
        };
        if !libraries.iter().any(is_built) {
            let unit = TestUnit::new(String::new(), file, role, Arc::default(), None);
            let ranked = Ranked {
                unit,
                rank,
                root: None,
                package: None,
                tracking: Tracking::default(),
                cargo_target: None,
                is_under_libtest: false,
            };
            libraries.push(Library { ranked, program: None, sources: Vec::new() });
        }
    }
    libraries.sort_by_key(|library| library.ranked.unit.role == Role::Specs);

    // A library is named after its file, so that its ids are the same wherever it is copied to.
    let file_name = |unit: &TestUnit| unit.file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut uses: HashMap<String, usize> = HashMap::new();
    for library in &libraries {
        *uses.entry(file_name(&library.ranked.unit)).or_default() += 1;
    }
    for unit in libraries.iter_mut().map(|library| &mut library.ranked.unit).filter(|unit| unit.name.is_empty()) {
        let name = file_name(unit);
        unit.name = if uses[&name] == 1 { name } else { paths::shown(&unit.file.path) };
    }
    libraries
}
