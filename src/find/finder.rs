//! Turns files, folders and globs into compiled libraries and spec sources.

use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use rspec_engine::Role;

use crate::libtest::listing::is_libtest_binary;
use crate::os::{Stamp, files};
use crate::specs::{Export, LoadProblem, Loading, Pinned, Source, Via, declares_specs, inspect, is_source};
use crate::support::error::{Error, Result, bail, suggestion};
use crate::support::glob::{PathPattern, is_hidden, walk};
use crate::support::paths;

/// How many files in subfolders are checked to tell whether `--recursive` would find more specs.
const MAX_PEEKED: usize = 5000;

pub struct Prebuilt {
    pub file: Pinned,
    pub role: Role,
    pub rank: usize,
}

pub struct Finder {
    pub sources: Vec<Source>,
    pub prebuilt: Vec<Prebuilt>,
    pub programs: Vec<(PathBuf, usize)>,
    /// The folders that were searched.
    pub folders: Vec<PathBuf>,
    /// For each folder that was searched without `--recursive`, one spec file in a subfolder that the search missed.
    pub missed: Vec<PathBuf>,
    pub ignored: Vec<PathPattern>,
    pub extensions: Vec<String>,
    /// Whether anything was found and then ignored.
    pub ignored_some: bool,
    seen: HashSet<(u64, u64)>,
    rank: usize,
    loading: Loading,
}

impl Finder {
    pub fn new(ignored: &[PathBuf], extensions: Vec<String>, loading: Loading) -> Result<Finder> {
        Ok(Finder {
            sources: Vec::new(),
            prebuilt: Vec::new(),
            programs: Vec::new(),
            folders: Vec::new(),
            missed: Vec::new(),
            ignored: PathPattern::all(ignored)?,
            extensions,
            ignored_some: false,
            seen: HashSet::new(),
            rank: 0,
            loading,
        })
    }

    pub fn count(&self) -> usize {
        self.sources.len() + self.prebuilt.len()
    }

    /// The rank that the next argument will have.
    pub fn next_rank(&self) -> usize {
        self.rank + 1
    }

    /// Adds the file that `--file` or `--require` names. `--ignore` does not apply to it.
    pub fn add_one(&mut self, argument: &Path, role: Role) -> Result<()> {
        self.rank += 1;
        let path = paths::absolute(argument);
        let path = self.with_extension(&path).ok_or_else(|| not_found(argument))?;
        self.add_file(path, None, Via::Name, role)
    }

    pub fn add_argument(&mut self, argument: &Path, recursive: bool) -> Result<()> {
        self.rank += 1;
        let path = paths::absolute(argument);
        if path.is_dir() {
            return self.add_folder(&path, recursive);
        }
        if let Some((path, line)) = self.with_extension(&path).map(|path| (path, None)).or_else(|| with_line(&path)) {
            return if self.ignores(&path) { Ok(()) } else { self.add_file(path, line, Via::Name, Role::Specs) };
        }
        let pattern = PathPattern::new(argument)?;
        let mut matched = false;
        for entry in walk(&pattern.base, pattern.depth(), |entry| pattern.wants_hidden() || !is_hidden(entry)) {
            let entry = entry?;
            // A folder that `spec/*` matches is searched only with `--recursive`. `**` matches its files directly.
            let wanted = pattern.is_glob() && entry.depth() > 0 && pattern.matches(entry.path());
            matched |= wanted;
            if wanted && entry.file_type().is_dir() {
                if recursive && pattern.depth() != usize::MAX {
                    self.add_folder(entry.path(), true)?;
                }
            } else if wanted && !self.ignores(entry.path()) {
                self.add_file(entry.into_path(), None, Via::Glob, Role::Specs)?;
            }
        }
        if matched { Ok(()) } else { Err(not_found(argument)) }
    }

    pub fn add_folder(&mut self, folder: &Path, recursive: bool) -> Result<()> {
        self.folders.push(folder.to_owned());
        let ignored = self.ignored.clone();
        let enters = |entry: &walkdir::DirEntry| {
            let is_ignored = ignored.iter().any(|pattern| pattern.matches(entry.path()));
            !is_hidden(entry) && (!is_ignored || !entry.file_type().is_dir())
        };
        for entry in walk(folder, if recursive { usize::MAX } else { 1 }, enters) {
            let entry = entry?;
            if entry.file_type().is_file() && self.has_extension(entry.path()) && !self.ignores(entry.path()) {
                self.add_file(entry.into_path(), None, Via::Folder, Role::Specs)?;
            }
        }
        if !recursive {
            let deeper = walk(folder, usize::MAX, enters).flatten().filter(|entry| entry.depth() > 1).take(MAX_PEEKED);
            let mut deeper = deeper.map(walkdir::DirEntry::into_path).filter(|path| self.has_extension(path));
            let missed =
                deeper.find(|path| !ignored.iter().any(|pattern| pattern.covers(path)) && self.holds_new_specs(path));
            self.missed.extend(missed);
        }
        Ok(())
    }

    fn holds_new_specs(&self, path: &Path) -> bool {
        match is_source(path) {
            true => declares_specs(path),
            false => {
                let is_new =
                    path.is_file() && Stamp::at(path).is_some_and(|stamp| !self.seen.contains(&stamp.identity));
                is_new && File::open(path).is_ok_and(|file| inspect(&file, Export::Specs).is_ok())
            }
        }
    }

    fn ignores(&mut self, path: &Path) -> bool {
        let is_ignored = self.ignored.iter().any(|pattern| pattern.covers(path));
        self.ignored_some |= is_ignored;
        is_ignored
    }

    fn has_extension(&self, path: &Path) -> bool {
        self.extensions.iter().any(|extension| path.as_os_str().as_encoded_bytes().ends_with(extension.as_bytes()))
    }

    /// The file at `path`. As in mocha, its extension may be omitted.
    fn with_extension(&self, path: &Path) -> Option<PathBuf> {
        let extended = self.extensions.iter().map(|extension| path.with_added_extension(&extension[1..]));
        std::iter::once(path.to_owned()).chain(extended).find(|path| path.exists() && !path.is_dir())
    }

    fn add_file(&mut self, path: PathBuf, line: Option<u32>, via: Via, role: Role) -> Result<()> {
        if is_source(&path) {
            self.sources.push(Source { path: paths::resolved(&path), line, via, role, rank: self.rank });
            return Ok(());
        }
        if Stamp::at(&path).is_some_and(|stamp| !self.seen.insert(stamp.identity)) && via != Via::Name {
            return Ok(());
        }
        files::allow_open_files(2 * self.prebuilt.len());
        match Pinned::open(&path, self.loading)? {
            Ok(file) if self.prebuilt.iter().any(|known| known.file.stamp.identity == file.stamp.identity) => {}
            Ok(file) => self.prebuilt.push(Prebuilt { file, role, rank: self.rank }),
            Err(_) if via == Via::Name && role == Role::Specs && is_libtest_binary(&path) => {
                self.programs.push((path, self.rank));
            }
            Err(LoadProblem::NoExport(_)) if via != Via::Name => {}
            Err(_) if via == Via::Glob && !self.has_extension(&path) => {}
            Err(unfit) => return Err(Error::at("load", &path, unfit)),
        }
        Ok(())
    }
}

/// `FILE:LINE`, or `FILE:LINE:COLUMN` as reports print it.
fn with_line(path: &Path) -> Option<(PathBuf, Option<u32>)> {
    let (file, place) = path.to_str()?.rsplit_once(".rs:")?;
    let file = PathBuf::from(format!("{file}.rs"));
    let line = place.split(':').next()?.parse().ok()?;
    file.is_file().then_some((file, Some(line)))
}

fn not_found(argument: &Path) -> Error {
    let siblings = std::fs::read_dir(paths::folder_of(&paths::absolute(argument))).into_iter().flatten().flatten();
    let names: Vec<String> =
        siblings.take(MAX_PEEKED).map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let typed = argument.file_name().unwrap_or_default().to_string_lossy();
    let hint = suggestion(&typed, names.iter().map(String::as_str).filter(|name| *name != typed));
    Error::new(format_args!("no file matches {}{hint}", argument.display()))
}

/// Fails if the search found nothing to run.
pub fn require_some(finder: &Finder, looked_in: &str) -> Result<()> {
    let is_spec = |role: Role| role == Role::Specs;
    if finder.sources.iter().any(|source| is_spec(source.role))
        || !finder.programs.is_empty()
        || finder.prebuilt.iter().any(|library| is_spec(library.role))
    {
        return Ok(());
    }
    match finder.missed.first() {
        Some(missed) => bail!(
            "no specs directly in {looked_in}, but subfolders hold some, such as {}; add --recursive",
            paths::shown(missed)
        ),
        None if finder.ignored_some => bail!("--ignore leaves no specs in {looked_in}"),
        None => bail!(
            "no specs in {looked_in} (looked for {}); `rspec-run init` sets a cargo package up, or name a compiled spec library",
            finder.extensions.iter().map(|extension| format!("*{extension}")).collect::<Vec<_>>().join(" and ")
        ),
    }
}
