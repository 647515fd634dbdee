//! From what was found to units that are built, checked and in order.

use std::collections::HashSet;
use std::path::PathBuf;

use rspec_engine::{NodeId, Tree};

use super::units::Units;
use super::wanted::{IN_PROCESS, wanted_tests};
use crate::build::{self, Build, Instrumentation, Tools, Wanted};
use crate::cargo::Workspace;
use crate::changed::{Mode, Outcomes, Tracker};
use crate::error::{self, Result, bail};
use crate::find::Found;
use crate::harness::Kind;
use crate::library::{Source, TestUnit, Via};
use crate::os::Stamp;
use crate::select::Request;
use crate::settings::{CargoTests, Places, Settings};
use crate::supervisor::Hosting;
use crate::{coverage, paths};

pub struct Specs {
    /// The `--require` ones first.
    pub libraries: Vec<TestUnit>,
    pub request: Request,
    /// With the number of each library's target.
    tracker: Option<(Tracker, Vec<Option<usize>>)>,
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

impl Specs {
    pub fn build(settings: &Settings, workspace: Option<&Workspace>, places: Places, found: Found) -> Result<Specs> {
        let (wanted, note) =
            workspace.map(|own| wanted_tests(own, settings, &places, &found)).transpose()?.unwrap_or_default();
        let Found { sources, prebuilt, programs, folders, ignored, description, warnings, .. } = found;
        if settings.supervise.hosting == Hosting::InProcess && !programs.is_empty() {
            bail!("{} is one of those {IN_PROCESS}", paths::shown(&programs[0].0));
        }
        if workspace.is_none() && settings.changed.mode != Mode::Off {
            error::note("every target runs, since only cargo can tell what a compiled library or program was made of");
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
        let has_programs = !(programs.is_empty() && tests.programs.is_empty() && wanted.packages.is_empty());
        let artifacts = [built.artifacts, tests.artifacts].concat();
        let mut tracker = workspace.map(|own| Tracker::new(&settings.changed, own, &artifacts)).transpose()?;
        let mut units = Units::new(settings, &places, coverage.as_ref(), tracker.as_mut());
        units.add_libraries(built.libraries, prebuilt);
        units.add_programs(programs, tests.programs, workspace.map(Workspace::root))?;
        if !has_programs {
            units.require_specs(&description, warnings.iter().chain(&note))?;
        }
        let (libraries, units, targets) = units.in_order();
        let (mut sources, unchanged) = ([built.sources, named].concat(), tracker.as_ref().and_then(Tracker::unchanged));
        let left_out = tracker.iter().filter(|_| unchanged.is_some()).flat_map(Tracker::sources_left_out);
        let left_out: HashSet<&PathBuf> = left_out.collect();
        sources.retain(|source| !libraries.is_empty() && !left_out.contains(&source.path));
        Ok(Specs {
            libraries,
            request: Request { sources, folders, ignored, units, unchanged },
            tracker: tracker.map(|tracker| (tracker, targets)),
            target_dir: workspace
                .map_or_else(|| settings.build.cargo.likely_target_dir(), |own| own.target_dir.clone()),
            inputs: [built.inputs, tests.inputs].concat(),
            coverage,
            warnings,
            note,
            programs: built.programs.into_iter().map(|path| (path.clone(), Stamp::at(&path))).collect(),
        })
    }

    /// Notes which targets have passed in full.
    pub fn note_outcomes(&self, outcomes: &Outcomes, tree: &Tree, selected: &[NodeId]) {
        let Some((tracker, targets)) = &self.tracker else { return };
        let doctests = |unit: &TestUnit| {
            let rustdoc = unit.launch.harness().into_iter().filter(|harness| harness.kind == Kind::Rustdoc);
            rustdoc.flat_map(|harness| &harness.tests).map(|test| test.name.clone()).collect()
        };
        let units = self.libraries.iter().zip(targets).zip(outcomes.of_units(&self.libraries, tree, selected));
        tracker.write(units.filter_map(|((unit, target), outcome)| Some(((*target)?, outcome, doctests(unit)))));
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
    let target_dir = instrumentation.as_ref().map_or(&workspace.target_dir, |own| &own.target_dir);
    let (built, tests) = Tools::with(workspace, settings, target_dir, |tools| -> Result<_> {
        let built = build::build(workspace, sources, tools, settings, instrumentation.as_ref())?;
        Ok((built, build::build_cargo_tests(workspace, wanted, tools, settings, instrumentation.as_ref())?))
    })?;
    if let Some(coverage) = coverage {
        let spec_roots = built.libraries.iter().map(|library| library.root.as_path());
        coverage.note_build(&[built.artifacts.clone(), tests.artifacts.clone()].concat(), spec_roots);
    }
    Ok((built, tests))
}
