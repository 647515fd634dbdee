//! From what was found to libraries that are built, checked and in order.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::Role;

use crate::build::{self, Build, BuiltLibrary, Instrumentation};
use crate::cargo::Workspace;
use crate::error::{Result, bail};
use crate::find::{Found, Prebuilt};
use crate::library::{Launch, SpecLibrary};
use crate::os::files::Stamp;
use crate::select::Request;
use crate::settings::{Places, Settings};
use crate::{coverage, os, paths};

pub struct Specs {
    /// The `--require` ones first.
    pub libraries: Vec<SpecLibrary>,
    pub request: Request,
    /// Where cargo builds, or would.
    pub target_dir: PathBuf,
    /// The local files that went into the build.
    pub inputs: Vec<PathBuf>,
    pub coverage: Option<coverage::Build>,
    /// About specs that will not run. They are shown after the report, where they are seen.
    pub warnings: Vec<String>,
    /// The programs that specs may start, as they were built.
    programs: Vec<(PathBuf, Option<Stamp>)>,
}

/// A library, with what decides its place.
struct Ranked {
    library: SpecLibrary,
    rank: usize,
    root: Option<PathBuf>,
}

/// The workspace that builds what was found, if any of that is source code.
pub fn workspace(settings: &Settings, places: &mut Places, found: &Found) -> Result<Option<Workspace>> {
    let (cargo, Some(first)) = (&settings.build.cargo, found.sources.first()) else { return Ok(None) };
    places
        .workspace
        .take()
        .map_or_else(|| Workspace::load(cargo.manifest()?.as_deref(), &first.path, cargo), Ok)
        .map(Some)
}

impl Specs {
    pub fn build(settings: &Settings, workspace: Option<&Workspace>, places: Places, found: Found) -> Result<Specs> {
        let Found { sources, prebuilt, folders, ignored, description, warnings, .. } = found;
        let mut coverage = match (workspace, &settings.coverage) {
            (Some(workspace), Some(coverage)) => Some(coverage::Build::prepare(workspace, &coverage.folder)?),
            (None, Some(_)) => bail!("--coverage needs spec sources in a cargo package, to build them with counters"),
            (_, None) => None,
        };
        let instrument = |coverage: &coverage::Build| {
            coverage.cargo_variables().map(|env| Instrumentation { target_dir: coverage.target_dir.clone(), env })
        };
        let instrumentation = coverage.as_ref().map(instrument).transpose()?;
        let built =
            workspace.map(|workspace| build::build(workspace, sources, &settings.build, instrumentation.as_ref()));
        let built: Build = built.transpose()?.unwrap_or_default();
        if let Some(coverage) = &mut coverage {
            coverage.note_build(&built.artifacts, built.libraries.iter().map(|library| library.root.as_path()));
        }

        let warnings = [places.warnings, warnings, built.warnings].concat();
        let mut ranked = in_order(built.libraries, prebuilt);
        if ranked.is_empty() {
            let reasons = warnings.iter().map(|warning| format!("\n{warning}")).collect::<String>();
            bail!(
                "no spec target has any specs; `rspec-run init` adds one, as an [[example]] with crate-type = [\"cdylib\"]{reasons}"
            );
        } else if ranked.iter().all(|ranked| ranked.library.role == Role::Support) {
            bail!("no specs in {description}, apart from what --require names");
        }
        complete_launches(&mut ranked, settings, coverage.as_ref());
        let (libraries, roots) = ranked.into_iter().map(|ranked| (ranked.library, ranked.root)).unzip();
        Ok(Specs {
            libraries,
            request: Request { sources: built.sources, folders, ignored, roots },
            target_dir: workspace
                .map_or_else(|| settings.build.cargo.likely_target_dir(), |own| own.target_dir.clone()),
            inputs: built.inputs,
            coverage,
            warnings,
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

fn in_order(built: Vec<BuiltLibrary>, prebuilt: Vec<Prebuilt>) -> Vec<Ranked> {
    let own = built.into_iter().map(|BuiltLibrary { library, rank, root }| Ranked { library, rank, root: Some(root) });
    let mut ranked: Vec<Ranked> = own.collect();
    for Prebuilt { file, role, rank } in prebuilt {
        if ranked.iter().all(|built| built.library.file.stamp.identity != file.stamp.identity) {
            let library = SpecLibrary { name: String::new(), file, role, launch: Arc::default(), compiled_in: None };
            ranked.push(Ranked { library, rank, root: None });
        }
    }
    ranked.sort_by_key(|ranked| (ranked.library.role == Role::Specs, ranked.rank));

    // A library goes by its file name, so that its ids are the same wherever it is copied to.
    let file_name =
        |library: &SpecLibrary| library.file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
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

/// Adds what the libraries need of their process, and last `--cwd` and `--env`.
fn complete_launches(ranked: &mut [Ranked], settings: &Settings, coverage: Option<&coverage::Build>) {
    let reserved =
        ranked.iter().map(|ranked| ranked.library.file.facts.reserved_thread_bytes).fold(0, u64::saturating_add);
    for Ranked { library, root, .. } in ranked {
        let launch: &mut Launch = Arc::make_mut(&mut library.launch);
        launch.env.extend(os::library::reserve_thread_bytes(reserved));
        launch.env.extend(coverage.filter(|_| root.is_some()).map(coverage::Build::run_variable));
        launch.env.extend(settings.env.iter().cloned());
        launch.folder = settings.folder.clone().or(launch.folder.take());
    }
}
