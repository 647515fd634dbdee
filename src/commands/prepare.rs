//! Turns the files that were found into units that are built, checked and ordered.

use std::cell::{OnceCell, RefCell};
use std::collections::HashSet;
use std::path::PathBuf;

use cargo_metadata::Package;
use rspec_engine::{NodeId, Tree};

use super::archive;
use super::units::{Ordered, Units};
use super::wanted::{Choice, IN_PROCESS};
use crate::archive::Archive;
use crate::build::{Build, Builder, Instrumentation, Wanted};
use crate::cargo::{Workspace, package_root};
use crate::changed::{Mode, Observed, Outcomes, Tracker};
use crate::coverage;
use crate::find::Found;
use crate::library::{Source, TestUnit, Via};
use crate::os::Stamp;
use crate::select::Request;
use crate::settings::{CargoTests, Goal, Places, Settings};
use crate::supervisor::Hosting;
use crate::support::error::{self, Result, bail};
use crate::support::paths;

#[derive(Default)]
pub struct Specs {
    /// The `--require` libraries come first.
    pub libraries: Vec<TestUnit>,
    pub request: Request,
    tracker: Option<RefCell<Tracker>>,
    /// The tracker's number for each unit's target.
    targets: Vec<Option<usize>>,
    /// The files that the tests read. Set once they have run.
    pub observed: OnceCell<Observed>,
    /// Cargo's target directory, or the one that it would use.
    pub target_dir: PathBuf,
    /// The local files that went into the build.
    pub inputs: Vec<PathBuf>,
    pub coverage: Option<coverage::Build>,
    /// Warnings about specs that will not run. They are printed after the report, where the user will see them.
    pub warnings: Vec<String>,
    /// A note about cargo's own tests that will not run.
    pub note: Option<String>,
    /// The binaries that specs may start, each with its stamp right after the build.
    programs: Vec<(PathBuf, Option<Stamp>)>,
    /// Set if the tests come from an archive.
    pub archived: Option<archive::Loaded>,
}

/// The workspace to build in. `None` if the run has neither spec sources nor cargo's own tests.
pub fn workspace(settings: &Settings, places: &mut Places, found: &Found) -> Result<Option<Workspace>> {
    let wants_tests = match places.cargo_tests {
        CargoTests::Named => false,
        _ if settings.archive().is_some() => true,
        CargoTests::Configured | CargoTests::Usual => !places.needs_specs || settings.package.cargo_tests == Some(true),
        CargoTests::All => true,
    };
    let near = found.sources.first().map(|first| first.path.as_path()).or(wants_tests.then(paths::start));
    let (cargo, Some(near)) = (&settings.build.cargo, near) else { return Ok(None) };
    places.workspace.take().map_or_else(|| Workspace::load(cargo.manifest()?.as_deref(), near, cargo), Ok).map(Some)
}

impl Specs {
    pub fn build(settings: &Settings, workspace: Option<&Workspace>, places: Places, found: Found) -> Result<Specs> {
        let choice = workspace.map(|own| Choice::new(own, settings, &places, &found)).transpose()?;
        let Found { sources, prebuilt, programs, folders, ignored, description, warnings, .. } = found;
        if settings.supervise.hosting == Hosting::InProcess && !programs.is_empty() {
            bail!("{} is one of the {IN_PROCESS}", paths::shown(&programs[0].0));
        }
        let writes_archive: bool = settings.archive_to_write().is_some();
        if let (true, Some(path)) = (
            writes_archive,
            prebuilt.iter().map(|own| &own.file.path).chain(programs.iter().map(|(path, _)| path)).next(),
        ) {
            bail!(
                "an archive holds only what cargo builds, and {} is compiled already; copy it instead",
                paths::shown(path)
            );
        }
        if workspace.is_none() && settings.changed.mode != Mode::Off {
            error::note("every target runs, since the source files of a prebuilt library or test binary are unknown");
        }
        let mut coverage = match (workspace, &settings.coverage) {
            (Some(workspace), Some(coverage)) => Some(coverage::Build::prepare(workspace, &coverage.folder)?),
            (None, Some(_)) => {
                bail!("--coverage needs spec sources in a cargo package, to build them with instrumentation")
            }
            (_, None) => None,
        };
        let Built { build, named, has_cargo_tests, note, archived } = match (workspace.zip(choice), settings.archive())
        {
            (Some((workspace, choice)), Some(archive)) => load_archive(archive, workspace, sources, choice, settings)?,
            (Some((workspace, choice)), None) => build_all(workspace, sources, choice, settings, coverage.as_mut())?,
            (None, _) => Built::default(),
        };

        if let (Some(path), Some(workspace)) = (settings.archive_to_write(), workspace) {
            archive::create(&path, settings, workspace, build)?;
            places.warnings.iter().chain(&warnings).for_each(error::warn);
            note.into_iter().for_each(error::note);
            return Ok(Specs::default());
        }
        if settings.goal == Goal::Build {
            name_executables(&build, settings);
            // Return before listing the tests, which would start the test binaries.
            return Ok(Specs { inputs: build.inputs, ..Specs::default() });
        }

        let mut warnings = [places.warnings.clone(), warnings, build.warnings].concat();
        let has_programs = has_cargo_tests || !programs.is_empty();
        let track = |workspace: &Workspace| {
            let declared = places.declared_inputs(&settings.package);
            Tracker::new(&settings.changed, workspace, &build.packages, &build.runtime_files.out_dirs, declared)
        };
        let mut tracker = workspace.map(track).transpose()?;
        let mut units = Units::new(settings, &places, coverage.as_ref(), tracker.as_mut());
        units.add_libraries(build.libraries, prebuilt)?;
        units.add_programs(programs, build.programs, workspace.map(Workspace::root))?;
        warnings.append(&mut units.warnings);
        if !has_programs {
            units.require_specs(&description, warnings.iter().chain(&note))?;
        }
        let Ordered { units: libraries, requests: units, targets } = units.in_order();
        let mut sources = [build.sources, named].concat();
        let unchanged = tracker.as_ref().and_then(Tracker::unchanged);
        // A shard loads every target.
        let left_out: HashSet<&PathBuf> = match &tracker {
            Some(tracker) if settings.select.shard.is_none() => tracker.sources_left_out(),
            _ => HashSet::new(),
        };
        sources.retain(|source| !libraries.is_empty() && !left_out.contains(&source.path));
        let is_whole: bool = !settings.is_narrowed() && note.is_none() && unchanged.is_none();
        let packages_left_out = is_whole.then(|| packages_left_out(workspace, settings)).transpose()?;
        Ok(Specs {
            libraries,
            request: Request { sources, folders, ignored, units, unchanged, packages_left_out },
            tracker: tracker.map(RefCell::new),
            targets,
            observed: OnceCell::new(),
            target_dir: workspace
                .map_or_else(|| settings.build.cargo.likely_target_dir(), |own| own.target_dir.clone()),
            inputs: build.inputs,
            coverage,
            warnings,
            note,
            archived,
            programs: build.binaries.into_iter().map(|path| (path.clone(), Stamp::at(&path))).collect(),
        })
    }

    /// Notes which targets have passed in full.
    pub fn note_outcomes(&self, outcomes: &Outcomes, tree: &Tree, selected: &[NodeId]) {
        let Some(tracker) = &self.tracker else { return };
        let units = self.targets.iter().zip(outcomes.of_units(&self.libraries, tree, selected));
        let observed = tracker.borrow_mut().finish(units.filter_map(|(target, outcome)| Some(((*target)?, outcome))));
        let _ = self.observed.set(observed);
    }

    /// A warning for each binary that another build has replaced during this run.
    pub fn replaced_programs(&self) -> impl Iterator<Item = String> {
        self.programs.iter().filter(|(path, stamp)| Stamp::at(path) != *stamp).map(|(path, _)| {
            format!(
                "another build replaced {} during the run, so specs may have started the wrong binary; \
                 give each concurrent run its own --target-dir",
                paths::shown(path)
            )
        })
    }
}

/// The roots of the members that cargo's flags and the working folder do not choose.
fn packages_left_out(workspace: Option<&Workspace>, settings: &Settings) -> Result<Vec<PathBuf>> {
    let Some(workspace) = workspace else { return Ok(Vec::new()) };
    let chosen: Vec<&Package> = workspace.chosen_packages(&settings.build.cargo)?;
    let others = workspace.packages().iter().filter(|package| chosen.iter().all(|own| own.id != package.id));
    Ok(others.map(|package| package_root(package).to_owned()).collect())
}

/// Prints the artifacts for `--no-run`, in cargo's format, which scripts parse.
fn name_executables(build: &Build, settings: &Settings) {
    if settings.build.cargo.quiet || settings.build.cargo.wants_json() {
        return;
    }
    for library in &build.libraries {
        eprintln!("     Library {} ({})", paths::shown(&library.root), paths::shown(&library.library.file.path));
    }
    for program in build.programs.iter().filter(|program| program.rustdoc.is_none()) {
        eprintln!("  Executable {} ({})", program.description, paths::shown(&program.file));
    }
}

#[derive(Default)]
struct Built {
    build: Build,
    /// The source files that select among cargo's own tests.
    named: Vec<Source>,
    /// Whether cargo's own tests were asked for, even if there are none.
    has_cargo_tests: bool,
    note: Option<String>,
    archived: Option<archive::Loaded>,
}

impl Built {
    fn new(build: Build, sources: Vec<Source>, wanted: &Wanted<'_>) -> Built {
        let named = sources.into_iter().filter(|source| wanted.files.contains(&source.path));
        Built {
            named: named.map(|source| Source { via: Via::Name, ..source }).collect(),
            has_cargo_tests: !build.programs.is_empty() || !wanted.packages.is_empty(),
            build,
            ..Built::default()
        }
    }
}

fn load_archive<'a>(
    archive: &Archive,
    workspace: &'a Workspace,
    sources: Vec<Source>,
    choice: Choice<'a>,
    settings: &Settings,
) -> Result<Built> {
    for flag in settings.build_flags_given() {
        error::warn(format_args!("--{flag} changes nothing with --archive; give it to `rspec-run archive`"));
    }
    let (build, wanted, loaded) = archive::load(archive, workspace, sources.clone(), choice, settings)?;
    Ok(Built { archived: Some(loaded), ..Built::new(build, sources, &wanted) })
}

fn build_all(
    workspace: &Workspace,
    sources: Vec<Source>,
    choice: Choice<'_>,
    settings: &Settings,
    coverage: Option<&mut coverage::Build>,
) -> Result<Built> {
    let instrument = |coverage: &coverage::Build| {
        coverage.cargo_variables().map(|env| Instrumentation { target_dir: coverage.target_dir.clone(), env })
    };
    let instrumentation = coverage.as_deref().map(instrument).transpose()?;
    let with_tests = choice.has_whole_package() && settings.build.targets.is_empty();
    let builder = Builder::start(workspace, sources.clone(), with_tests, &settings.build, instrumentation.as_ref())?;
    let (wanted, note) = choice.decide(&builder.spec_examples());
    let build = builder.finish(&wanted)?;
    if let Some(coverage) = coverage {
        coverage.note_build(&build.artifacts, build.libraries.iter().map(|library| library.root.as_path()));
    }
    Ok(Built { note, ..Built::new(build, sources, &wanted) })
}
