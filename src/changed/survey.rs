//! The files that tests can read, as they are before any test starts.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::optional_trees::{OptionalTrees, is_version_control};
use crate::os::{Stamp, files};
use crate::support::digest::digest;
use crate::support::glob::PathPattern;
use crate::support::paths;

const EDITORS_NAMES: [&str; 6] = [".DS_Store", ".helix", ".idea", ".vs", ".vscode", ".zed"];

/// Whether the file name is one that editors use for settings, swap files or backups.
pub fn is_editors(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    EDITORS_NAMES.contains(&&*name)
        || name.ends_with('~')
        || name.starts_with(".#")
        || (name.starts_with('#') && name.ends_with('#'))
        || (name.starts_with('.') && [".swp", ".swo", ".swx"].iter().any(|ending| name.ends_with(ending)))
        || name.contains("___jb_")
}

/// The files that are not an input of any test.
pub struct Ignored {
    pub patterns: Vec<PathPattern>,
    /// The identities of the files that our stdout and stderr are redirected to.
    streams: Vec<(u64, u64)>,
}

impl Ignored {
    pub fn new(patterns: Vec<PathPattern>) -> Ignored {
        let streams = [files::of_stream(io::stdout()), files::of_stream(io::stderr())].into_iter().flatten();
        let streams = streams.filter(|stream| stream.metadata().is_ok_and(|metadata| metadata.is_file()));
        Ignored { patterns, streams: streams.flat_map(|file| Stamp::of(&file)).map(|stamp| stamp.identity).collect() }
    }

    fn is_stream(&self, stamp: Option<Stamp>) -> bool {
        stamp.is_some_and(|stamp| self.streams.contains(&stamp.identity))
    }

    pub fn covers(&self, path: &Path) -> bool {
        self.patterns.iter().any(|pattern| pattern.covers(path))
            || (!self.streams.is_empty() && self.is_stream(Stamp::at(path)))
    }

    /// Whether `folder` may have been created only to hold an ignored file.
    pub fn has_pattern_below(&self, folder: &Path) -> bool {
        self.patterns.iter().any(|pattern| pattern.base.starts_with(folder))
    }
}

pub struct Entry {
    pub stamp: Option<Stamp>,
    pub is_folder: bool,
    pub is_link: bool,
    /// Whether it is an editor's file, or is inside an editor's folder.
    pub is_editors: bool,
    /// A digest of its type, permissions and symlink target, which a test can see without opening it.
    pub shape: u64,
}

#[derive(Default)]
pub struct Survey {
    pub entries: BTreeMap<PathBuf, Entry>,
    pub trees: OptionalTrees,
    /// The folders that are marked with `CACHEDIR.TAG`, as cargo marks its target folders.
    pub caches: Vec<PathBuf>,
    /// The top folders of git checkouts, such as submodules.
    pub checkouts: Vec<PathBuf>,
}

/// What to survey.
pub struct Extent<'a> {
    /// The roots of the workspace and of the local packages.
    pub roots: Vec<PathPattern>,
    /// The `inputs` of all packages.
    pub declared: Vec<PathPattern>,
    pub git_ignored: HashSet<PathBuf>,
    /// The top folder of the repository.
    pub repository: Option<&'a Path>,
    pub is_left_out: &'a dyn Fn(&Path) -> bool,
}

impl Survey {
    /// Everything in `folder` and its subfolders.
    pub fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a Entry)> {
        self.entries.range(folder.to_owned()..).skip(1).take_while(move |(path, _)| path.starts_with(folder))
    }

    /// `None` if there are more than `most` files and folders.
    pub fn take(extent: &Extent<'_>, ignored: &Ignored, most: usize) -> Option<Survey> {
        let mut survey = Survey::default();
        let mut followed: HashSet<(&Path, PathBuf)> = HashSet::new();
        for root in extent.roots.iter().chain(&extent.declared) {
            if survey.entries.contains_key(&root.base) && !survey.trees.too_large.contains(&root.base) {
                continue;
            }
            let mut walker = WalkDir::new(&root.base).follow_links(true).sort_by_file_name().into_iter();
            // A link that dangles or leads to a folder above it hides no files.
            while let Some(entry) = walker.next() {
                let Ok(entry) = entry else { continue };
                let (is_listed, is_entered) =
                    if entry.depth() == 0 { (true, true) } else { survey.decide(&entry, extent, &mut followed) };
                if entry.file_type().is_dir() && !is_entered {
                    walker.skip_current_dir();
                }
                if !is_listed || !root.covers(entry.path()) {
                    continue;
                }
                let in_editors_folder = || survey.entries.get(entry.path().parent()?).map(|folder| folder.is_editors);
                let metadata: Option<Metadata> = entry.path().metadata().ok();
                let link: Option<PathBuf> = entry.path_is_symlink().then(|| fs::read_link(entry.path()).ok()).flatten();
                let is_folder: bool = entry.file_type().is_dir();
                let own = Entry {
                    stamp: Stamp::at(entry.path()),
                    is_folder,
                    is_link: link.is_some(),
                    is_editors: is_editors(entry.path()) || in_editors_folder() == Some(true),
                    shape: digest((is_folder, metadata.map(|own| format!("{:?}", own.permissions())), link)),
                };
                if !ignored.is_stream(own.stamp) {
                    survey.entries.insert(entry.into_path(), own);
                }
                if survey.entries.len() > most {
                    return None;
                }
            }
        }
        let Survey { entries, trees, .. } = &mut survey;
        // A root inside a tree has been surveyed, and says which part of the tree matters.
        trees
            .too_large
            .retain(|tree| !extent.roots.iter().chain(&extent.declared).any(|root| root.base.starts_with(tree)));
        if let Some(top) = extent.repository.filter(|top| !entries.contains_key(*top)) {
            trees.add(top, &|path| (extent.is_left_out)(path) || entries.contains_key(path));
        }
        Some(survey)
    }

    /// Whether an entry is listed, and whether it is entered if it is a folder.
    fn decide<'a>(
        &mut self,
        entry: &DirEntry,
        extent: &'a Extent<'_>,
        followed: &mut HashSet<(&'a Path, PathBuf)>,
    ) -> (bool, bool) {
        let path: &Path = entry.path();
        if is_version_control(path) || (extent.is_left_out)(path) {
            self.checkouts.extend(path.ends_with(".git").then(|| paths::folder_of(path).to_owned()));
            return (false, false);
        } else if !entry.file_type().is_dir() {
            return (true, false);
        } else if path.join("CACHEDIR.TAG").exists() {
            self.caches.push(path.to_owned());
            self.trees.add(path, extent.is_left_out);
            return (false, false);
        }
        // Follow the links to one folder once for each package, or packages that link to each other take exponential
        // time. A glob may match the folder by only one of its paths, so under a glob every link is followed.
        let around = || extent.roots.iter().chain(&extent.declared).filter(|root| path.starts_with(&root.base));
        if entry.path_is_symlink()
            && !around().any(PathPattern::is_glob)
            && let Some(owner) = around().map(|root| root.base.as_path()).max()
            && !followed.insert((owner, paths::resolved(path)))
        {
            return (true, false);
        }
        let is_optional = || !extent.declared.iter().any(|input| input.covers(path));
        (true, !(extent.git_ignored.contains(path) && is_optional()) || self.trees.add(path, extent.is_left_out))
    }
}
