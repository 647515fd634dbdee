//! From what was found to units that are built, checked and in order.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::Package;
use rspec_engine::Role;

use super::programs;
use crate::build::{self, Build, BuiltLibrary, Instrumentation, TestProgram, Tools, Wanted};
use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::find::{Found, Prebuilt};
use crate::harness::Kind;
use crate::library::{Launch, Source, TestUnit, Via};
use crate::os::files::{self, Stamp};
use crate::select::{Request, UnitRequest};
use crate::settings::{CargoTests, PackageSettings, Places, Settings};
use crate::supervisor::Hosting;
use crate::{coverage, os, paths};

/// A doctest's duration includes compiling it, which does not make it slow.
const DOCTEST_COMPILE_MS: u64 = 2000;

pub struct Specs {
    /// The `--require` ones first.
    pub libraries: Vec<TestUnit>,
    pub request: Request,
    /// Where cargo builds, or would.
    pub target_dir: PathBuf,
    /// The local files that went into the build.
    pub inputs: Vec<PathBuf>,
    pub coverage: Option<coverage::Build>,
    /// About specs that will not run. They are shown after the report, where they are seen.
    pub warnings: Vec<String>,
    /// The same about cargo's own tests.
    pub note: Option<String>,
    /// The programs that specs may start, as they were built.
    programs: Vec<(PathBuf, Option<Stamp>)>,
}

/// A unit, with what decides its place.
struct Ranked {
    library: TestUnit,
    rank: usize,
    /// See [`UnitRequest::root`].
    root: Option<PathBuf>,
    /// Its package's root, if cargo has built it.
    package: Option<PathBuf>,
}

/// The workspace that builds what was found, if any of that is source code, or cargo's own tests.
pub fn workspace(settings: &Settings, places: &mut Places, found: &Found) -> Result<Option<Workspace>> {
    let wants_tests = match places.cargo_tests {
        CargoTests::Named => false,
        CargoTests::Usual(_) => !places.needs_specs || settings.package.cargo_tests == Some(true),
        CargoTests::All => true,
    };
    let near = found.sources.first().map(|first| first.path.as_path()).or(wants_tests.then(paths::start));
    let (cargo, Some(near)) = (&settings.build.cargo, near) else { return Ok(None) };
    places.workspace.take().map_or_else(|| Workspace::load(cargo.manifest()?.as_deref(), near, cargo), Ok).map(Some)
}

fn settings_of<'a>(package: Option<&Path>, settings: &'a Settings, places: &'a Places) -> &'a PackageSettings {
    places.members.iter().find(|(root, _)| Some(root.as_path()) == package).map_or(&settings.package, |(_, own)| own)
}

/// Which of cargo's own tests to run, and a note on those that nobody has said anything of.
fn wanted_tests<'a>(
    workspace: &'a Workspace,
    settings: &Settings,
    places: &Places,
    found: &Found,
) -> Result<(Wanted<'a>, Option<String>)> {
    let sources = found.sources.iter().filter(|source| build::is_for_cargo_tests(workspace, &source.path));
    let mut wanted = Wanted { files: sources.map(|source| source.path.clone()).collect(), ..Wanted::default() };
    let mut unasked: Vec<&Package> = Vec::new();
    if places.cargo_tests != CargoTests::Named {
        for package in workspace.chosen_packages(&settings.build.cargo)? {
            match (places.cargo_tests, settings_of(Some(cargo::package_root(package)), settings, places).cargo_tests) {
                (CargoTests::All, _) | (_, Some(true)) => wanted.packages.push(package),
                (_, Some(false)) => {}
                (CargoTests::Usual(true), None) if found.prebuilt.is_empty() => wanted.packages.push(package),
                (_, None) => unasked.push(package),
            }
        }
    }
    if settings.supervise.hosting == Hosting::InProcess && !(wanted.packages.is_empty() && wanted.files.is_empty()) {
        return Ok((Wanted::default(), Some(format!("left out: {IN_PROCESS}"))));
    }
    Ok((wanted, build::left_out(&unasked)))
}

const IN_PROCESS: &str =
    "test programs, which --in-process cannot load; debug the one that `cargo test --no-run` names";

impl Specs {
    pub fn build(settings: &Settings, workspace: Option<&Workspace>, places: Places, found: Found) -> Result<Specs> {
        let (wanted, note) =
            workspace.map(|own| wanted_tests(own, settings, &places, &found)).transpose()?.unwrap_or_default();
        let Found { sources, prebuilt, programs, folders, ignored, description, warnings, .. } = found;
        if settings.supervise.hosting == Hosting::InProcess && !programs.is_empty() {
            bail!("{} is one of those {IN_PROCESS}", paths::shown(&programs[0].0));
        }
        let mut coverage = match (workspace, &settings.coverage) {
            (Some(workspace), Some(coverage)) => Some(coverage::Build::prepare(workspace, &coverage.folder)?),
            (None, Some(_)) => bail!("--coverage needs spec sources in a cargo package, to build them with counters"),
            (_, None) => None,
        };
        let is_named = |source: &&Source| wanted.files.contains(&source.path);
        let named: Vec<Source> =
            sources.iter().filter(is_named).map(|source| Source { via: Via::Name, ..source.clone() }).collect();
        let built = workspace.map(|workspace| build_all(workspace, sources, &wanted, settings, coverage.as_mut()));
        let (built, tests) = built.transpose()?.unwrap_or_default();

        let warnings = [places.warnings.clone(), warnings, built.warnings].concat();
        let mut ranked = named_libraries(built.libraries, prebuilt);
        let reserved =
            ranked.iter().map(|ranked| ranked.library.file.facts.reserved_thread_bytes).fold(0, u64::saturating_add);
        let complete = |launch: &mut Launch, package: Option<&Path>| {
            let own = settings_of(package, settings, &places);
            launch.env.extend(os::library::reserve_thread_bytes(reserved));
            launch.env.extend(coverage.as_ref().filter(|_| package.is_some()).map(coverage::Build::run_variable));
            launch.env.extend(own.env.iter().cloned());
            launch.folder = own.folder.clone().or(launch.folder.take());
        };
        for Ranked { library, package, .. } in &mut ranked {
            complete(Arc::make_mut(&mut library.launch), package.as_deref());
        }
        let (named_programs, ranks): (Vec<TestProgram>, Vec<usize>) =
            programs.into_iter().map(|(path, rank)| (programs::named_program(path), rank)).unzip();
        let mut programs: Vec<TestProgram> = named_programs.into_iter().chain(tests.programs).collect();
        let has_programs = !programs.is_empty() || !wanted.packages.is_empty();
        for TestProgram { launch, package, harness, .. } in &mut programs {
            let folder = launch.folder.clone();
            complete(launch, package.as_deref());
            if harness.kind == Kind::Rustdoc {
                // Its paths start where cargo calls it, and a program writes counts only if it has counters itself.
                launch.folder = folder;
                harness.command.extend(coverage.as_ref().map(|_| coverage::COMPILER_FLAG.into()));
            }
        }
        let compiled_in = workspace.map(Workspace::root);
        files::allow_open_files(2 * programs.len());
        programs::list_all(&mut programs, settings.listing, compiled_in.unwrap_or(paths::start()));
        for (program, rank) in programs.into_iter().zip(ranks.into_iter().chain(std::iter::repeat(usize::MAX))) {
            let (root, package) = ((!program.is_whole).then(|| program.harness.root.clone()), program.package.clone());
            let units = programs::units(program, compiled_in)?.into_iter();
            ranked.extend(units.map(|library| Ranked { library, rank, root: root.clone(), package: package.clone() }));
        }
        if !has_programs {
            require_specs(&ranked, &description, warnings.iter().chain(&note))?;
        }

        ranked.sort_by_key(|ranked| (ranked.library.role == Role::Specs, ranked.rank));
        let (libraries, units) = ranked.into_iter().map(|ranked| with_settings(ranked, settings, &places)).unzip();
        Ok(Specs {
            libraries,
            request: Request { sources: [built.sources, named].concat(), folders, ignored, units },
            target_dir: workspace
                .map_or_else(|| settings.build.cargo.likely_target_dir(), |own| own.target_dir.clone()),
            inputs: [built.inputs, tests.inputs].concat(),
            coverage,
            warnings,
            note,
            programs: built.programs.into_iter().map(|path| (path.clone(), Stamp::at(&path))).collect(),
        })
    }

    /// A warning for each program that another build has replaced since ours.
    pub fn replaced_programs(&self) -> impl Iterator<Item = String> {
        self.programs.iter().filter(|(path, stamp)| Stamp::at(path) != *stamp).map(|(path, _)| {
            format!(
                "another build replaced {} during the run, so specs may have started that one; \
                 give runs that overlap a --target-dir each",
                paths::shown(path)
            )
        })
    }
}

fn build_all(
    workspace: &Workspace,
    sources: Vec<Source>,
    wanted: &Wanted<'_>,
    settings: &Settings,
    coverage: Option<&mut coverage::Build>,
) -> Result<(Build, build::CargoTests)> {
    let instrument = |coverage: &coverage::Build| {
        coverage.cargo_variables().map(|env| Instrumentation { target_dir: coverage.target_dir.clone(), env })
    };
    let (instrumentation, settings) = (coverage.as_deref().map(instrument).transpose()?, &settings.build);
    let (built, tests) = Tools::with(settings.cargo.target.as_deref(), |tools| -> Result<_> {
        let built = build::build(workspace, sources, tools, settings, instrumentation.as_ref())?;
        Ok((built, build::build_cargo_tests(workspace, wanted, tools, settings, instrumentation.as_ref())?))
    })?;
    if let Some(coverage) = coverage {
        let spec_roots = built.libraries.iter().map(|library| library.root.as_path());
        coverage.note_build(&[built.artifacts.clone(), tests.artifacts.clone()].concat(), spec_roots);
    }
    Ok((built, tests))
}

fn require_specs<'a>(ranked: &[Ranked], description: &str, reasons: impl Iterator<Item = &'a String>) -> Result<()> {
    if ranked.is_empty() {
        let reasons: String = reasons.map(|reason| format!("\n{reason}")).collect();
        bail!(
            "no spec target has any specs; `rspec-run init` adds one, as an [[example]] with crate-type = [\"cdylib\"]{reasons}"
        );
    } else if ranked.iter().all(|ranked| ranked.library.role == Role::Support) {
        bail!("no specs in {description}, apart from what --require names");
    }
    Ok(())
}

fn with_settings(ranked: Ranked, settings: &Settings, places: &Places) -> (TestUnit, UnitRequest) {
    let Ranked { mut library, root, package, .. } = ranked;
    let own = settings_of(package.as_deref(), settings, places);
    let harness = library.launch.harness().map(|harness| harness.kind);
    library.rules = if harness.is_some() { own.harness_rules } else { own.rules };
    if harness == Some(Kind::Rustdoc) {
        library.rules.defaults.slow_ms = library.rules.defaults.slow_ms.saturating_add(DOCTEST_COMPILE_MS);
    }
    (library, UnitRequest { root, harness, filters: own.filters.clone() })
}

fn named_libraries(built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) -> Vec<Ranked> {
    let own = built.into_iter().map(|BuiltLibrary { library, rank, root }| Ranked {
        package: library.launch.folder.clone(),
        library,
        rank,
        root: Some(root),
    });
    let mut ranked: Vec<Ranked> = own.collect();
    for Prebuilt { file, role, rank } in prebuilt {
        if ranked.iter().all(|built| built.library.file.stamp.identity != file.stamp.identity) {
            let library = TestUnit::new(String::new(), file, role, Arc::default(), None);
            ranked.push(Ranked { library, rank, root: None, package: None });
        }
    }

    // A library goes by its file name, so that its ids are the same wherever it is copied to.
    let file_name =
        |library: &TestUnit| library.file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut uses: HashMap<String, usize> = HashMap::new();
    for Ranked { library, .. } in &ranked {
        *uses.entry(file_name(library)).or_default() += 1;
    }
    for Ranked { library, .. } in ranked.iter_mut().filter(|ranked| ranked.library.name.is_empty()) {
        let name = file_name(library);
        library.name = if uses[&name] == 1 { name } else { paths::shown(&library.file.path) };
    }
    ranked
}
