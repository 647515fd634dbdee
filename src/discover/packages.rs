//! Where to look when the command line names no specs: here, or in each package that cargo's flags choose.

use std::path::{Path, PathBuf};

use cargo_metadata::{DependencyKind, Package};

use super::finder::{Finder, declares_specs, is_source};
use super::pattern::{is_hidden, walk};
use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::paths;
use crate::settings::{Search, Settings};
use crate::watch::Tracker;

const DEFAULT_FOLDERS: [&str; 2] = ["spec", "test"];

#[derive(Default)]
pub struct Searched {
    /// The places, as the user knows them.
    pub names: Vec<String>,
    pub workspace: Option<Workspace>,
    pub warnings: Vec<String>,
}

pub fn search(
    settings: &Settings,
    manifest: Option<&Path>,
    finder: &mut Finder,
    tracker: &mut Tracker,
) -> Result<Searched> {
    let (here, cargo) = (paths::start(), &settings.options.cargo);
    let has_own_specs = !here.join("Cargo.toml").exists() && here.join(DEFAULT_FOLDERS[0]).is_dir();
    let asks_for_cargo = manifest.is_some() || cargo.workspace || !cargo.package.is_empty();
    let mut searched = Searched::default();
    if !asks_for_cargo && (has_own_specs || paths::nearest_manifest(here).is_none()) {
        searched.add(here, &settings.search_in(here)?, finder, tracker)?;
        return Ok(searched);
    }
    let workspace = Workspace::load(manifest, here, cargo)?;
    let packages = workspace.chosen_packages(cargo)?;
    for package in &packages {
        let (name, root) = (&package.name, cargo::package_root(package));
        let search = settings.search_in(root)?;
        if !search.unused_keys.is_empty() {
            let keys = search.unused_keys.join(", ");
            searched.warnings.push(format!(
                "this run of several packages ignored what the config of {name} says of {keys}; \
                 move that to the workspace's config, or run -p {name} alone"
            ));
        }
        searched.warnings.extend(
            unit_specs(&workspace, package).map(|path| {
                format!("nothing runs the #[spec] functions of {}; move them to spec/", paths::shown(&path))
            }),
        );
        if searched.add(root, &search, finder, tracker)? || packages.len() == 1 {
            continue;
        }
        let problem = format!("no specs of {name} were found; put them in its spec/, or set `spec` in its config");
        if cargo.package.iter().any(|named| name == named) {
            bail!("{problem}");
        }
        searched.warnings.extend(has_spec_target(&workspace, package).then_some(problem));
    }
    searched.workspace = Some(workspace);
    Ok(searched)
}

impl Searched {
    /// Searches what is configured, else `spec/`, else `test/`. Returns whether the package has such a place.
    fn add(&mut self, root: &Path, search: &Search, finder: &mut Finder, tracker: &mut Tracker) -> Result<bool> {
        for argument in &search.spec {
            tracker.add_specs(argument, &finder.extensions);
            self.names.push(paths::shown(&paths::absolute(argument)));
            finder.add_argument(argument, search.recursive)?;
        }
        if !search.spec.is_empty() {
            let is_inside = |path: &Path| path.starts_with(paths::resolved(root));
            return Ok(!finder.prebuilt.is_empty() || finder.sources.iter().any(|source| is_inside(&source.path)));
        }
        let before = (finder.count(), finder.missed.len());
        for folder in DEFAULT_FOLDERS.map(|name| root.join(name)) {
            tracker.add_specs(&folder, &finder.extensions);
            self.names.push(format!("{}/", paths::shown(&folder)));
            if folder.is_dir() {
                finder.add_argument(&folder, search.recursive)?;
            }
            if (finder.count(), finder.missed.len()) != before {
                return Ok(true);
            }
        }
        Ok(finder.ignored_some && root.join(DEFAULT_FOLDERS[0]).is_dir())
    }
}

/// A file of `src/` with specs that can only be under `cfg(test)`, since the DSL is just a dev-dependency.
fn unit_specs(workspace: &Workspace, package: &Package) -> Option<PathBuf> {
    let source = paths::resolved(&cargo::package_root(package).join("src"));
    if !has_spec_target(workspace, package)
        || cargo::dsl_dependencies(package).any(|dependency| dependency.kind == DependencyKind::Normal)
        || workspace.spec_targets().iter().any(|target| target.root.starts_with(&source))
    {
        return None;
    }
    let files =
        walk(&source, usize::MAX, |entry| !is_hidden(entry)).flatten().filter(|entry| entry.file_type().is_file());
    let mut paths = files.map(walkdir::DirEntry::into_path);
    paths.find(|path| is_source(path) && declares_specs(path))
}

fn has_spec_target(workspace: &Workspace, package: &Package) -> bool {
    cargo::dsl_dependencies(package).next().is_some()
        && workspace.spec_targets().iter().any(|target| target.package.id == package.id)
}
