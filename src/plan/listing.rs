//! Lists the tests of each target, and makes its units: up to two for a test binary, and one for any other target.

use std::collections::{BTreeSet, HashSet};
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_engine::Role;
use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::options::{Options, PackageSettings, PerPackage};
use super::target::{Binary, Kind, Library, Main, Target};
use super::unit::{Tests, Unit, WithCfgTest};
use crate::backend::{Identity, Ignored, Launch, Listing, Variables};
use crate::doctests::Doctests;
use crate::libtest::listing::{self, Crate, reads_variable, speaks_libtest};
use crate::libtest::{Harness, TestBinary};
use crate::os::library::{LOADING_LOCKS_FILE, reserve_thread_bytes};
use crate::specs::{Host, Pinned, SpecUnit, WorkerLaunch};
use crate::support::error::{Result, note};
use crate::support::{parallel, paths};

/// Under rustdoc, a doctest's duration includes compiling it, which does not make it slow.
const DOCTEST_COMPILE_MS: u64 = 2000;
/// Every worker reads this environment variable, in every release.
const WORKER_VARIABLE: &str = "RSPEC_RUN_WORKER";

pub struct Lister<'a> {
    pub options: &'a Options,
    pub listing: Listing,
    pub packages: &'a PerPackage<PackageSettings>,
    /// The folder that the compiler ran in, if the run has a workspace.
    pub compiled_in: Option<&'a Path>,
}

#[derive(Default)]
pub struct Listed {
    pub units: Vec<Unit>,
    /// The titles of the targets whose tests are all in `units`.
    pub in_full: HashSet<String>,
}

/// The units of one target, and whether they have all its tests.
type OfTarget = (Vec<Unit>, bool);

impl Lister<'_> {
    /// Lists the targets for which `is_needed` holds, and keeps their order.
    pub fn list(&self, all: &[Arc<Target>], is_needed: impl Fn(&Target) -> bool) -> Result<Listed> {
        let targets: Vec<&Arc<Target>> = all.iter().filter(|target| is_needed(target)).collect();
        crate::os::files::allow_open_files(2 * targets.len());
        let libraries = || targets.iter().filter_map(|target| Some((target, target.library()?)));
        let reserved = libraries().map(|(_, library)| library.file.facts.reserved_thread_bytes);
        let reserved: Variables = Vec::from_iter(reserve_thread_bytes(reserved.fold(0, u64::saturating_add)));
        let beside = search_beside(libraries().filter(|(target, _)| target.origin.is_none()).map(|(own, _)| &own.file));
        let of_target = |target: &&Arc<Target>| match &target.kind {
            Kind::Library(library) => {
                let added: Variables =
                    beside.iter().filter(|_| target.origin.is_none()).chain(&reserved).cloned().collect();
                Ok((vec![self.library(target, library, added)?], true))
            }
            Kind::TestBinary(binary) => self.test_binary(
                target,
                binary,
                all.iter().any(|own| own.library().is_some() && own.root() == target.root()),
            ),
            Kind::Doctests(_) => {
                let doctests = self.doctests(target).map(|own| Tests::Doctests(Box::new(own)));
                Ok((Vec::from_iter(doctests.and_then(|tests| self.listed_unit(target, tests))), true))
            }
        };
        // A target runner may be able to run only one program at a time, and a library takes no time to list.
        let starts_processes: bool = targets.iter().any(|target| target.library().is_none());
        let has_runner: bool = targets.iter().any(|target| !target.launch.runner.is_empty());
        let threads: usize = if starts_processes && !has_runner { self.listing.threads() } else { 1 };
        // Doctests come last. List them apart, so that the sources that rustdoc opens do not count as a binary's reads.
        let (others, doctests) =
            targets.split_at(targets.partition_point(|own| !matches!(own.kind, Kind::Doctests(_))));
        let results = [others, doctests].map(|some| parallel::map(some, threads, of_target));
        let mut listed = Listed::default();
        for (target, result) in targets.iter().zip(results.into_iter().flatten()) {
            let (units, is_in_full): OfTarget = result?;
            listed.in_full.extend(is_in_full.then(|| target.title.clone()));
            listed.units.extend(units);
        }
        share_workers(&mut listed.units);
        note_fallbacks(listed.units.iter().filter_map(|unit| match &unit.tests {
            Tests::Doctests(doctests) => Some(&**doctests),
            _ => None,
        }));
        Ok(listed)
    }

    fn settings(&self, target: &Target) -> &PackageSettings {
        self.packages.of(target.package())
    }

    /// `--cwd` and `--env` come last, so that they win.
    fn launch(&self, target: &Target, before: &[(OsString, OsString)], after: &[(OsString, OsString)]) -> Launch {
        let PackageSettings { folder, env, .. } = self.settings(target);
        let Launch { folder: cargos_folder, env: cargos_env, runner } = target.launch.clone();
        Launch { folder: folder.clone().or(cargos_folder), env: [before, &cargos_env, after, env].concat(), runner }
    }

    /// `compiled` is `target`, or its test binary if that runs in its place.
    fn unit(&self, target: &Arc<Target>, compiled: &Target, name: String, tests: Tests) -> Unit {
        let own: &PackageSettings = self.settings(target);
        let mut defaults = if matches!(tests, Tests::Specs(_)) { own.spec_defaults } else { own.cargo_test_defaults };
        if matches!(&tests, Tests::Doctests(doctests) if doctests.extracted.is_none()) {
            defaults.limits.slow_ms = defaults.limits.slow_ms.saturating_add(DOCTEST_COMPILE_MS);
        }
        let is_prebuilt_library: bool = target.origin.is_none() && target.library().is_some();
        let identity = Identity {
            name,
            file: paths::absolute(&compiled.file),
            role: target.role,
            compiled_in: self.compiled_in.filter(|_| !is_prebuilt_library).map(Path::to_owned),
            compiled_path: compiled.origin.as_ref().and_then(|origin| origin.compiled_path.clone()),
            activity: target.activity.clone(),
        };
        Unit { target: target.clone(), identity, tests, defaults, with_cfg_test: None }
    }

    /// `None` if the list is known to be empty.
    fn listed_unit(&self, target: &Arc<Target>, tests: Tests) -> Option<Unit> {
        let unit: Unit = self.unit(target, target, target.title.clone(), tests);
        unit.list().is_some_and(|list| !list.tests.is_empty() || list.problem.is_some()).then_some(unit)
    }

    fn library(&self, target: &Arc<Target>, library: &Library, added: Variables) -> Result<Unit> {
        let host = Host::Runner { name: library.program_name.clone() };
        let worker = Arc::new(WorkerLaunch { launch: self.launch(target, &[], &added), host });
        let unit: Unit = self.unit(
            target,
            target,
            target.title.clone(),
            Tests::Specs(SpecUnit { file: library.file.clone(), worker }),
        );
        let Some(compiled @ Target { kind: Kind::TestBinary(binary), .. }) =
            library.test_binary.as_deref().filter(|_| target.role == Role::Specs)
        else {
            return Ok(unit);
        };
        let command: Vec<OsString> = match binary.main {
            Main::Custom => return Ok(unit),
            Main::Specs { .. } if is_worker(compiled, binary) => binary.command.clone(),
            Main::Specs { .. } | Main::Libtest { .. } => {
                let harness = if matches!(binary.main, Main::Specs { .. }) { Harness::Cases } else { Harness::Libtest };
                let listed: TestBinary = self.binary(compiled, binary, harness);
                match (listed.worker_command(), listed.list.problem, listed.harness) {
                    (Some(command), ..) => command,
                    (None, None, Harness::Libtest) => return Ok(unit),
                    (None, problem, _) => {
                        let names = listed.list.tests.into_iter().map(|test| test.name).collect();
                        let names = problem.map_or(Ok(names), |problem| Err(problem.message));
                        return Ok(Unit { with_cfg_test: Some(WithCfgTest::NoWorker(names)), ..unit });
                    }
                }
            }
        };
        // It keeps the library's name, so that the ids stay the same.
        let fuller: Unit = self.unit(target, compiled, target.title.clone(), self.specs_of(compiled, binary, command)?);
        Ok(Unit { with_cfg_test: Some(WithCfgTest::Worker(Box::new(fuller))), ..unit })
    }

    /// The specs of a test binary that `command` turns into a worker.
    fn specs_of(&self, target: &Target, binary: &Binary, command: Vec<OsString>) -> Result<Tests> {
        let worker =
            WorkerLaunch { launch: self.launch(target, &binary.spec_env, &[]), host: Host::TestBinary(command) };
        let file = Arc::new(Pinned::unchecked(&paths::absolute(&target.file))?);
        Ok(Tests::Specs(SpecUnit { file, worker: Arc::new(worker) }))
    }

    /// `has_library` says that the binary's specs are in the run already, from a spec library.
    fn test_binary(&self, target: &Arc<Target>, binary: &Binary, has_library: bool) -> Result<OfTarget> {
        let listed: Option<TestBinary> =
            self.harness(target, binary).map(|harness| self.binary(target, binary, harness));
        let command = listed.as_ref().map_or_else(|| Some(binary.command.clone()), TestBinary::worker_command);
        let is_filtered = |listed: &TestBinary| self.settings(target).names.leave_out_all(&listed.spec_tests);
        let is_left_out: bool =
            has_library || self.listing.ignored == Ignored::Only || listed.as_ref().is_some_and(is_filtered);
        let is_in_full: bool = command.is_none() || !is_left_out;
        let specs =
            command.filter(|_| !is_left_out).map(|command| self.specs_of(target, binary, command)).transpose()?;
        let specs: Option<Unit> =
            specs.map(|tests| self.unit(target, target, format!("{} specs", target.title), tests));
        let others: Option<Unit> = listed.and_then(|listed| self.listed_unit(target, Tests::Libtest(Box::new(listed))));
        Ok((specs.into_iter().chain(others).collect(), is_in_full))
    }

    /// How to drive a test binary through its command line. `None` if it only becomes a worker.
    fn harness(&self, target: &Target, binary: &Binary) -> Option<Harness> {
        let cargos_arguments: &Option<Vec<OsString>> = &self.options.harness_arguments;
        match binary.main {
            Main::Libtest { .. } => Some(Harness::Libtest),
            Main::Specs { .. } => {
                // Under cargo, `--ignored` runs the specs that are marked `skip`. Only the binary's own `main` can.
                let runs_skipped: bool = cargos_arguments.is_some()
                    && self.listing.ignored != Ignored::Pending
                    && !self.packages.project.names.names_a_function();
                (runs_skipped || !is_worker(target, binary)).then_some(Harness::Cases)
            }
            Main::Custom => {
                let name: Option<&String> = target.origin.as_ref().map(|origin| &origin.target.name);
                let chosen = self.settings(target).harnesses.iter().rfind(|choice| Some(&choice.target) == name);
                let has_cases: bool =
                    chosen.map_or_else(|| speaks_libtest(&target.file), |choice| choice.speaks_libtest);
                Some(if has_cases {
                    Harness::Cases
                } else {
                    Harness::Custom(cargos_arguments.clone().unwrap_or_default())
                })
            }
        }
    }

    /// Asks a test binary for its tests.
    pub fn binary(&self, target: &Target, binary: &Binary, harness: Harness) -> TestBinary {
        let (may_have_specs, archived) = match &binary.main {
            Main::Libtest { may_have_specs, archived } => (*may_have_specs, &archived[..]),
            Main::Specs { .. } | Main::Custom => (false, &[][..]),
        };
        let compiled_in: &Path = self.compiled_in.unwrap_or(paths::start());
        let own = Crate { root: target.root(), sources: target.sources(), compiled_in, may_have_specs, archived };
        let _active = target.activity.begin();
        listing::list(binary.command.clone(), harness, self.launch(target, &[], &[]), &own, self.listing)
    }

    /// `None` unless the target is a crate's doctests.
    pub fn doctests(&self, target: &Target) -> Option<Doctests> {
        let Kind::Doctests(source) = &target.kind else { return None };
        // Rustdoc's paths are relative to the folder that cargo runs it in.
        let launch = Launch { folder: target.launch.folder.clone(), ..self.launch(target, &[], &[]) };
        Some(source.list(launch, target.root(), self.compiled_in.unwrap_or(paths::start()), self.listing))
    }
}

/// Whether a binary with the DSL's `main` can become a worker. One that cannot would run its specs when it is asked to.
fn is_worker(target: &Target, binary: &Binary) -> bool {
    let is_worker: bool = matches!(binary.main, Main::Specs { is_known_worker: true })
        || reads_variable(&target.file, WORKER_VARIABLE).unwrap_or(true);
    if !is_worker {
        log::debug!("fallback: {} is driven by its command line, since its rspec-dsl has no worker", target.title);
    }
    is_worker
}

/// Libraries with the same environment share a worker, which sees the path of the first one's test binary as its own.
fn share_workers(units: &mut [Unit]) {
    let mut workers: Vec<Arc<WorkerLaunch>> = Vec::new();
    for unit in units.iter_mut().filter(|unit| unit.is_library()) {
        let Tests::Specs(SpecUnit { worker, .. }) = &mut unit.tests else { continue };
        match workers.iter().find(|known| known.launch == worker.launch) {
            Some(known) => *worker = known.clone(),
            None => workers.push(worker.clone()),
        }
    }
}

/// Says why doctests will take longer than usual, once for each reason.
pub fn note_fallbacks<'a>(doctests: impl Iterator<Item = &'a Doctests>) {
    let with_tests = doctests.filter(|doctests| !doctests.list.tests.is_empty());
    for reason in with_tests.filter_map(|doctests| doctests.fallback_reason.as_ref()).collect::<BTreeSet<&String>>() {
        note(format_args!(
            "rustdoc runs the doctests, which is slower, since {reason}; --doctests rustdoc hides this note"
        ));
    }
}

/// On systems where every library is loaded from a copy, the search path variable that lets the copy find the
/// dependencies beside the original.
fn search_beside<'a>(libraries: impl Iterator<Item = &'a PathBuf>) -> Option<(OsString, OsString)> {
    let inherited: OsString = env::var_os(LIBRARY_PATH_VARIABLE).filter(|_| LOADING_LOCKS_FILE)?;
    let mut folders: Vec<PathBuf> = libraries.map(|file| paths::folder_of(file).into()).collect();
    folders.dedup();
    Some((LIBRARY_PATH_VARIABLE.into(), env::join_paths(folders.into_iter().chain(env::split_paths(&inherited))).ok()?))
}
