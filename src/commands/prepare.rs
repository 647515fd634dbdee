//! Takes what the search found through the build and the listing, to units that are ready to load.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use cargo_metadata::Package;
use rspec_engine::{NodeId, Role, Tree};

use super::search::Search;
use crate::archive::{self, Unpacked};
use crate::build::{self, Build, Instrumentation};
use crate::cargo::{TargetKind, Workspace, package_root};
use crate::changed::{self, Mode, Observed, Outcomes, Tracker};
use crate::coverage;
use crate::find::Found;
use crate::os::Stamp;
use crate::plan::{self, Facts, IN_PROCESS, Kind, Listed, Lister, Plan, Target, Unit};
use crate::select::Request;
use crate::settings::{Goal, Settings};
use crate::specs::{Source, Via, declares_specs};
use crate::support::error::{self, Result, bail};
use crate::support::{logging, paths};

#[derive(Default)]
pub struct Prepared {
    /// The `--require` libraries come first.
    pub listed: Listed,
    /// `None` if the run only builds.
    pub request: Option<Request>,
    tracker: Option<Tracker>,
    /// The files that the tests read. Set once they have run.
    pub observed: Option<Observed>,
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
    /// The files of `--archive`, which last as long as this does.
    unpacked: Option<Unpacked>,
}

impl Prepared {
    pub fn new(search: Search<'_>, workspace: Option<&Workspace>, found: Found) -> Result<Prepared> {
        let settings: &Settings = &search.project.settings;
        check_compiled_files(settings, &found)?;
        let Found { sources, prebuilt, programs, folders, ignored, description, warnings, .. } = found;
        let mut prepared =
            Prepared { warnings: [search.places.warnings.clone(), warnings].concat(), ..Prepared::default() };
        prepared.target_dir =
            workspace.map_or_else(|| settings.build.cargo.likely_target_dir(), |own| own.target_dir.clone());
        let packages = &search.packages.map(|own| own.plan.clone());
        let (options, reach, has_prebuilt) = (&settings.plan, search.reach, !prebuilt.is_empty());
        let mut build = Build::default();
        let mut may_be_empty: bool = !programs.is_empty();
        if let Some(workspace) = workspace {
            let facts = Facts { options, reach, workspace, packages, sources: &sources, has_prebuilt, declares_specs };
            let plan: Plan<'_>;
            (build, plan) = logging::stage("build", || prepared.build(&search, &facts))?;
            if let Some(path) = settings.archive_to_write() {
                logging::stage("archive", || archive::create(&path, &facts, build))?;
                prepared.warnings.iter().for_each(error::warn);
                plan.note.into_iter().for_each(error::note);
                return Ok(prepared);
            }
            may_be_empty |= !plan.packages.is_empty() || build.targets.iter().any(|target| target.library().is_none());
            build.sources.extend(plan.test_files.into_iter().map(|source| Source { via: Via::Name, ..source }));
            prepared.note = plan.note;
        } else if settings.coverage.is_some() {
            bail!("--coverage needs spec sources in a cargo package, to build them with instrumentation");
        } else if settings.changed.mode != Mode::Off {
            error::note("every target runs, since the source files of a prebuilt library or test binary are unknown");
        }
        prepared.inputs = build.inputs;
        if settings.goal == Goal::Build {
            name_executables(&build.targets, settings);
            // Return before listing the tests, which would start the test binaries.
            return Ok(prepared);
        }
        prepared.warnings.extend(build.warnings);
        prepared.programs = build.binaries.into_iter().map(|path| (path.clone(), Stamp::at(&path))).collect();

        let mut targets: Vec<Target> = plan::in_run_order(build.targets, prebuilt, programs);
        if let Some(workspace) = workspace.filter(|_| settings.changed.tracks_inputs()) {
            let (out_dirs, own) = (&build.runtime_files.out_dirs, search.packages.map(|own| own.changed.clone()));
            prepared.tracker = logging::stage("changed", || {
                let mut tracker = Tracker::new(&settings.changed, workspace, &build.packages, out_dirs, own)?;
                targets.iter_mut().for_each(|target| tracker.add(target));
                Ok::<_, error::Error>(Some(tracker))
            })?;
        }
        // Shards must agree on the split whichever targets each skips, so they load every target.
        let loads_all: bool = settings.select.shard.is_some();
        let targets: Vec<Arc<Target>> = targets.into_iter().map(Arc::new).collect();
        let lister =
            Lister { options, listing: options.listing, packages, compiled_in: workspace.map(Workspace::root) };
        prepared.listed = logging::stage("list", || lister.list(&targets, |target| loads_all || !target.is_unchanged))?;

        let unchanged = prepared.tracker.as_ref().and_then(Tracker::unchanged);
        prepared.require_tests(may_be_empty || unchanged.is_some(), &description)?;
        let left_out: HashSet<&PathBuf> =
            prepared.tracker.as_ref().filter(|_| !loads_all).map(Tracker::sources_left_out).unwrap_or_default();
        let mut sources: Vec<Source> = build.sources;
        sources.retain(|source| !prepared.listed.units.is_empty() && !left_out.contains(&source.path));
        let is_whole: bool = !settings.is_narrowed() && prepared.note.is_none() && unchanged.is_none();
        let packages_left_out = is_whole.then(|| packages_left_out(workspace, settings)).transpose()?;
        let packages = search.packages.map(|own| own.select.clone());
        let request = Request { sources, folders, ignored, packages, unchanged, packages_left_out };
        Ok(Prepared { request: Some(request), ..prepared })
    }

    /// Has cargo build the planned targets, or takes them from the archive.
    fn build<'a>(&mut self, Search { project, .. }: &Search<'a>, facts: &Facts<'a>) -> Result<(Build, Plan<'a>)> {
        let settings: &Settings = &project.settings;
        if let Some(archive) = &project.archive {
            for flag in settings.build_flags_given() {
                error::warn(format_args!("--{flag} changes nothing with --archive; give it to `rspec-run archive`"));
            }
            return archive::load(archive, self.unpacked.insert(archive.unpack()?), facts, settings.is_narrowed());
        }
        let Some(wanted) = &settings.coverage else { return build::build(facts, &settings.build, None) };
        let coverage = self.coverage.insert(coverage::Build::prepare(facts.workspace, &wanted.folder)?);
        let instrumentation = Instrumentation {
            target_dir: coverage.target_dir.clone(),
            env: coverage.cargo_variables()?,
            test_variable: coverage.run_variable(),
            doctest_flag: coverage::COMPILER_FLAG.into(),
            doctest_notes: coverage.doctest_notes(),
        };
        let (build, plan) = build::build(facts, &settings.build, Some(&instrumentation))?;
        coverage
            .note_build(&build.artifacts, build.targets.iter().filter(|own| own.library().is_some()).map(Target::root));
        Ok((build, plan))
    }

    /// Drops the `--require` libraries if they are all that is left.
    fn require_tests(&mut self, may_be_empty: bool, searched: &str) -> Result<()> {
        let units: &mut Vec<Unit> = &mut self.listed.units;
        if units.iter().any(|unit| unit.identity.role == Role::Specs) {
            return Ok(());
        } else if !may_be_empty && units.is_empty() {
            let reasons: String = self.warnings.iter().chain(&self.note).map(|reason| format!("\n{reason}")).collect();
            bail!(
                "no spec target has any specs; `rspec-run init` adds one, as an [[example]] with crate-type = [\"cdylib\"]{reasons}"
            );
        } else if !may_be_empty {
            bail!("no specs in {searched}, apart from what --require names");
        }
        units.clear();
        Ok(())
    }

    /// Tells `--changed` how the targets did.
    pub fn record(&mut self, outcomes: &Outcomes, units: &[Unit], tree: &Tree, selected: &[NodeId]) {
        match &mut self.tracker {
            Some(tracker) => {
                self.observed = Some(tracker.finish(&outcomes.tallies(units, tree, selected), &self.listed.in_full))
            }
            None if self.unpacked.is_some() => {}
            None => changed::drop_passes(&self.target_dir, &outcomes.failed_targets(units, tree)),
        }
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

/// Refuses the compiled files that the user named, where they are of no use.
fn check_compiled_files(settings: &Settings, Found { prebuilt, programs, .. }: &Found) -> Result<()> {
    if let Some((path, _)) = programs.first().filter(|_| settings.plan.is_in_process) {
        bail!("{} is one of the {IN_PROCESS}", paths::shown(path));
    }
    let mut compiled = prebuilt.iter().map(|own| &own.file.path).chain(programs.iter().map(|(path, _)| path));
    if let Some(path) = compiled.next().filter(|_| settings.archive_to_write().is_some()) {
        bail!(
            "an archive holds only what cargo builds, and {} is compiled already; copy it instead",
            paths::shown(path)
        );
    }
    Ok(())
}

/// The roots of the members that cargo's flags and the working folder do not choose.
fn packages_left_out(workspace: Option<&Workspace>, settings: &Settings) -> Result<Vec<PathBuf>> {
    let Some(workspace) = workspace else { return Ok(Vec::new()) };
    let chosen: Vec<&Package> = workspace.chosen_packages(&settings.build.cargo)?;
    let others = workspace.packages().iter().filter(|package| chosen.iter().all(|own| own.id != package.id));
    Ok(others.map(|package| package_root(package).to_owned()).collect())
}

/// Prints the artifacts for `--no-run`, in cargo's format, which scripts parse.
fn name_executables(targets: &[Target], settings: &Settings) {
    if settings.build.cargo.quiet || settings.build.cargo.wants_json() {
        return;
    }
    for target in targets {
        let (Some(origin), file) = (&target.origin, paths::shown(&target.file)) else { continue };
        let source: &str = target.title.split_once(' ').map_or("", |(_package, source)| source);
        match (&target.kind, origin.target.kind) {
            (Kind::Library(_), _) => eprintln!("     Library {} ({file})", paths::shown(&origin.root)),
            (Kind::TestBinary(_), TargetKind::Test | TargetKind::Bench) => eprintln!("  Executable {source} ({file})"),
            (Kind::TestBinary(_), _) => eprintln!("  Executable unittests {source} ({file})"),
            (Kind::Doctests(_), _) => {}
        }
    }
}
