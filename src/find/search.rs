//! Searches each of a run's places for specs.

use std::path::{MAIN_SEPARATOR_STR, Path, PathBuf};

use rspec_engine::Role;

use super::finder::{self, Finder, Prebuilt};
use crate::specs::{Loading, Source};
use crate::support::error::{Result, bail};
use crate::support::glob::PathPattern;
use crate::support::paths;

const DEFAULT_FOLDERS: [&str; 2] = ["spec", "test"];

#[derive(Clone, Debug)]
pub struct Settings {
    /// `--require`.
    pub required: Vec<PathBuf>,
    /// `--file`.
    pub first: Vec<PathBuf>,
    pub ignored: Vec<PathBuf>,
    /// Each includes the leading dot.
    pub extensions: Vec<String>,
    pub sort: bool,
    pub loading: Loading,
}

/// Where to look for the specs of one package, or for those that the command line names.
pub struct Place {
    pub root: PathBuf,
    /// Files, folders and globs. If empty, `spec/` in the root is searched, or else `test/`.
    pub spec: Vec<PathBuf>,
    pub recursive: bool,
    /// Set if the run has several packages.
    pub member: Option<Member>,
}

pub struct Member {
    pub name: String,
    /// Whether `-p` names the package exactly, not through a glob.
    pub is_named: bool,
    pub has_spec_target: bool,
}

impl Place {
    /// Every path that a search may look at.
    pub fn candidates(&self) -> Vec<PathBuf> {
        if self.spec.is_empty() { DEFAULT_FOLDERS.map(|name| self.root.join(name)).into() } else { self.spec.clone() }
    }
}

#[derive(Default)]
pub struct Found {
    pub sources: Vec<Source>,
    pub prebuilt: Vec<Prebuilt>,
    /// Test binaries that were named, each with its rank.
    pub programs: Vec<(PathBuf, usize)>,
    /// The files, folders and globs that were looked at.
    pub searched: Vec<PathBuf>,
    /// The folders that were searched, whether named directly or matched by a glob.
    pub folders: Vec<PathBuf>,
    pub ignored: Vec<PathPattern>,
    /// The searched paths, formatted for messages.
    pub description: String,
    /// Warnings about specs that will not run.
    pub warnings: Vec<String>,
}

pub fn find(settings: &Settings, places: &[Place], needs_specs: bool) -> Result<Found> {
    let mut finder = Finder::new(&settings.ignored, settings.extensions.clone(), settings.loading)?;
    settings.required.iter().try_for_each(|path| finder.add_one(path, Role::Support))?;
    settings.first.iter().try_for_each(|path| finder.add_one(path, Role::Specs))?;
    let first_sorted_rank = finder.next_rank();
    let mut searched = Vec::new();
    let mut warnings = Vec::new();
    for place in places {
        let (false, Some(member)) = (search(place, &mut finder, &mut searched)?, &place.member) else { continue };
        let problem =
            format!("no specs of {} were found; put them in its spec/, or set `spec` in its config", member.name);
        if member.is_named {
            bail!("{problem}");
        }
        warnings.extend(member.has_spec_target.then_some(problem));
    }
    let description = searched.iter().map(|(_, name)| name.as_str()).collect::<Vec<&str>>().join(", ");
    if needs_specs {
        finder::require_some(&finder, &description)?;
    }
    if settings.sort {
        sort_by_path(&mut finder, first_sorted_rank);
    }
    let missed =
        |path: &PathBuf| format!("specs in subfolders, such as {}, were left out; add --recursive", paths::shown(path));
    warnings.extend(finder.missed.iter().map(missed));
    let Finder { sources, prebuilt, programs, folders, ignored, .. } = finder;
    let searched = searched.into_iter().map(|(path, _)| path).collect();
    Ok(Found { sources, prebuilt, programs, searched, folders, ignored, description, warnings })
}

/// Returns whether the place has specs of its own, counting any left out by `--ignore` or for lack of `--recursive`.
fn search(place: &Place, finder: &mut Finder, searched: &mut Vec<(PathBuf, String)>) -> Result<bool> {
    for argument in &place.spec {
        searched.push((argument.clone(), paths::shown(&paths::start().join(argument))));
        finder.add_argument(argument, place.recursive)?;
    }
    if !place.spec.is_empty() {
        let is_inside = |path: &Path| path.starts_with(paths::resolved(&place.root));
        return Ok(!finder.prebuilt.is_empty() || finder.sources.iter().any(|source| is_inside(&source.path)));
    }
    let before = (finder.count(), finder.missed.len());
    for folder in place.candidates() {
        searched.push((folder.clone(), paths::shown(&folder) + MAIN_SEPARATOR_STR));
        if folder.is_dir() {
            finder.add_argument(&folder, place.recursive)?;
        }
        if (finder.count(), finder.missed.len()) != before {
            return Ok(true);
        }
    }
    Ok(finder.ignored_some && place.root.join(DEFAULT_FOLDERS[0]).is_dir())
}

fn sort_by_path(finder: &mut Finder, first_rank: usize) {
    let sources = finder.sources.iter_mut().map(|source| (&source.path, &mut source.rank));
    let prebuilt = finder.prebuilt.iter_mut().map(|library| (&library.file.path, &mut library.rank));
    let mut files: Vec<(&PathBuf, &mut usize)> =
        sources.chain(prebuilt).filter(|(_, rank)| **rank >= first_rank).collect();
    files.sort_by_key(|(path, _)| *path);
    for ((_, rank), sorted) in files.into_iter().zip(first_rank..) {
        *rank = sorted;
    }
}
