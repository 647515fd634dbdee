//! From the arguments to libraries that are built, checked and in order.

mod finder;
mod packages;
mod pattern;
mod scope;
mod targets;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::Role;

pub use pattern::{PathPattern, is_hidden, walk};
pub use scope::{Request, Scope};

use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::library::{Launch, Loading, SpecLibrary};
use crate::settings::Settings;
use crate::watch::Tracker;
use crate::{coverage, paths};
use finder::Finder;
use packages::Searched;

pub struct Specs {
    /// The `--require` ones first.
    pub libraries: Vec<SpecLibrary>,
    pub request: Request,
    /// Where cargo builds, or would.
    pub target_dir: PathBuf,
    /// About specs that will not run. They are shown after the report, where they are seen.
    pub warnings: Vec<String>,
    pub coverage: Option<coverage::Build>,
}

/// A library, with what decides its place.
struct Found {
    library: SpecLibrary,
    rank: usize,
    root: Option<PathBuf>,
}

pub fn discover(settings: &Settings, tracker: &mut Tracker) -> Result<Specs> {
    let options = &settings.options;
    // A debugger must see the real file.
    let loading = if options.running.in_process { Loading::InPlace } else { Loading::FromCopy };
    let mut finder = Finder::new(&options.files, loading)?;
    let manifest = cargo::chosen_manifest(options.cargo.manifest_path.as_deref())?;
    let arguments = options.files.require.iter().chain(&options.files.file).chain(&options.spec);
    arguments.for_each(|argument| tracker.add_specs(argument, &finder.extensions));

    options.files.require.iter().try_for_each(|path| finder.add_one(path, Role::Support))?;
    options.files.file.iter().try_for_each(|path| finder.add_one(path, Role::Specs))?;
    let first_sorted_rank = finder.next_rank();
    let Searched { names: looked_in, workspace, mut warnings } = if settings.packages_choose_specs() {
        packages::search(settings, manifest.as_deref(), &mut finder, tracker)?
    } else {
        options.spec.iter().try_for_each(|argument| finder.add_argument(argument, options.files.recursive))?;
        let names = options.spec.iter().map(|argument| argument.display().to_string()).collect();
        Searched { names, ..Searched::default() }
    };
    finder::require_some(&finder, &looked_in.join(", "))?;
    if options.files.sort {
        sort_by_path(&mut finder, first_sorted_rank);
    }

    let missed =
        |path: &PathBuf| format!("specs in subfolders, such as {}, were left out; add --recursive", paths::shown(path));
    warnings.extend(finder.missed.iter().map(missed));
    let mut specs = Specs {
        libraries: Vec::new(),
        request: Request::default(),
        target_dir: cargo::likely_target_dir(&options.cargo),
        warnings,
        coverage: None,
    };
    let mut found = Vec::new();
    if let Some(first) = finder.sources.first() {
        let workspace = match workspace {
            Some(workspace) => workspace,
            None => Workspace::load(manifest.as_deref(), &first.path, &options.cargo)?,
        };
        tracker.add_workspace(&workspace);
        specs.target_dir = workspace.target_dir.clone();
        found = targets::build(settings, &workspace, &mut finder, &mut specs, tracker)?;
    } else if options.coverage.coverage {
        bail!("--coverage needs spec sources in a cargo package, to build them with counters");
    }
    let launch = Arc::new(with_overrides(Launch::default(), settings));
    for finder::Prebuilt { file, role, rank } in finder.prebuilt {
        if found.iter().all(|built: &Found| built.library.file.stamp.identity != file.stamp.identity) {
            let library = SpecLibrary { name: String::new(), file, role, launch: launch.clone(), compiled_in: None };
            found.push(Found { library, rank, root: None });
        }
    }
    if found.iter().all(|found| found.library.role == Role::Support) {
        bail!("no specs in {}, apart from what --require names", looked_in.join(", "));
    }
    found.sort_by_key(|found| (found.library.role == Role::Specs, found.rank));
    name_libraries(&mut found);
    let roots;
    (specs.libraries, roots) = found.into_iter().map(|found| (found.library, found.root)).unzip();
    specs.request = Request { sources: finder.sources, folders: finder.folders, ignored: finder.ignored, roots };
    Ok(specs)
}

fn sort_by_path(finder: &mut Finder, first_rank: usize) {
    let sources = finder.sources.iter_mut().map(|source| (&source.path, &mut source.rank));
    let prebuilt = finder.prebuilt.iter_mut().map(|library| (&library.file.path, &mut library.rank));
    let mut files: Vec<(&PathBuf, &mut usize)> =
        sources.chain(prebuilt).filter(|(_, rank)| **rank >= first_rank).collect();
    files.sort_by_key(|(path, _)| *path);
    files.into_iter().zip(first_rank..).for_each(|((_, rank), sorted)| *rank = sorted);
}

/// A library goes by its file name, so that its ids are the same wherever it is copied to.
fn name_libraries(found: &mut [Found]) {
    let file_name =
        |found: &Found| found.library.file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut uses: HashMap<String, usize> = HashMap::new();
    found.iter().for_each(|found| *uses.entry(file_name(found)).or_default() += 1);
    for found in found.iter_mut().filter(|found| found.library.name.is_empty()) {
        let name = file_name(found);
        found.library.name = if uses[&name] == 1 { name } else { paths::shown(&found.library.file.path) };
    }
}

/// Applies `--cwd` and `--env`.
fn with_overrides(mut launch: Launch, settings: &Settings) -> Launch {
    let running = &settings.options.running;
    launch.folder = running.cwd.as_ref().map(paths::absolute).or(launch.folder);
    launch.env.extend(running.env.iter().map(|(name, value)| (name.into(), value.into())));
    launch
}
