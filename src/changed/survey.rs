//! The files that tests can read, as they are before any test starts.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use walkdir::DirEntry;

use crate::os::{Stamp, files};
use crate::support::digest::digest;
use crate::support::glob::{PathPattern, walk};

const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];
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
}

/// Cargo marks its target folders with `CACHEDIR.TAG`.
fn is_cache(entry: &DirEntry) -> bool {
    entry.file_type().is_dir() && entry.path().join("CACHEDIR.TAG").exists()
}

/// Everything below `folder`, except caches, version control's own folders and the paths that are `left_out`.
pub fn entries_in(folder: &Path, left_out: impl Fn(&Path) -> bool) -> impl Iterator<Item = DirEntry> {
    let enters = move |entry: &DirEntry| {
        !VERSION_CONTROL.iter().any(|name| entry.file_name() == *name) && !left_out(entry.path()) && !is_cache(entry)
    };
    walk(folder, usize::MAX, enters).flatten()
}

impl Survey {
    /// Everything in `folder` and its subfolders.
    pub fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a Entry)> {
        self.entries.range(folder.to_owned()..).skip(1).take_while(move |(path, _)| path.starts_with(folder))
    }

    /// `None` if there are more than `most` files and folders.
    pub fn take(roots: &[PathPattern], ignored: &Ignored, cargo_folders: &[PathBuf], most: usize) -> Option<Survey> {
        let mut survey = Survey::default();
        let left_out = |path: &Path| {
            ignored.patterns.iter().any(|pattern| pattern.matches(path)) || cargo_folders.iter().any(|own| own == path)
        };
        for root in roots {
            if survey.entries.contains_key(&root.base) {
                continue;
            }
            for entry in entries_in(&root.base, left_out).filter(|entry| root.covers(entry.path())) {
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
        Some(survey)
    }
}
