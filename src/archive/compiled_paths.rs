//! Paths that are compiled into a binary, as by `env!("CARGO_MANIFEST_DIR")`. Moving the binary does not change them.

use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Component, Path, PathBuf};

use super::manifest::{Manifest, StoredFile};
use crate::backend::CompiledPath;
use crate::os::{files, formats};
use crate::support::paths;

const LONGEST_SOURCE_PATH: usize = 1024;

/// The `known` paths that occur in the data sections of `program`. If one is a prefix of another, the longer counts.
pub fn find_compiled_paths(program: &Path, known: &BTreeSet<PathBuf>) -> Vec<PathBuf> {
    let texts: Vec<&str> = known.iter().filter_map(|path| path.to_str()).collect();
    let is_outermost = |text: &&&str| texts.iter().all(|other| other == *text || !text.starts_with(other));
    let outermost: Vec<&&str> = texts.iter().filter(is_outermost).collect();
    let mut found: BTreeSet<&str> = BTreeSet::new();
    for data in File::open(program).map(|file| formats::data_sections(&file)).unwrap_or_default() {
        let data = String::from_utf8_lossy(&data);
        for (at, _) in outermost.iter().flat_map(|start| data.match_indices(**start)) {
            let rest: &str = &data[at..data.floor_char_boundary(at + LONGEST_SOURCE_PATH)];
            // Skip the source path of a panic location, which is only ever printed.
            if !rest.find(".rs").is_some_and(|end| Path::new(&rest[..end + ".rs".len()]).is_file()) {
                found.extend(texts.iter().filter(|text| rest.starts_with(**text)).max_by_key(|text| text.len()));
            }
        }
    }
    found.into_iter().map(PathBuf::from).collect()
}

/// Where things are on this machine.
pub(super) struct Places<'a> {
    pub manifest: &'a Manifest,
    pub checkout: &'a Path,
    pub target_dir: &'a Path,
    pub unpacked: &'a Path,
}

impl<'a> Places<'a> {
    /// The worst state about each binary that has one, with the binary's original path.
    pub fn compiled_paths(&self, is_original_unchanged: &dyn Fn() -> bool) -> Vec<(&'a Path, CompiledPath)> {
        let mut by_path: HashMap<&PathBuf, Option<CompiledPath>> = HashMap::new();
        let mut found: Vec<(&Path, CompiledPath)> = Vec::new();
        for (program, paths) in &self.manifest.compiled_paths {
            let state = |path: &'a PathBuf| {
                let check = || match self.manifest.stored_path(path) {
                    Some(stored) => self.check_built(path, &stored),
                    None if self.checkout == self.manifest.checkout => None,
                    None if !path.exists() => Some(CompiledPath::Missing(path.clone())),
                    None if is_original_unchanged() => Some(CompiledPath::OtherCheckout(path.clone())),
                    None => Some(CompiledPath::OtherContents(path.clone())),
                };
                by_path.entry(path).or_insert_with(check).clone()
            };
            found.extend(paths.iter().filter_map(state).max().map(|state| (program.as_path(), state)));
        }
        found
    }

    /// Checks a path to build output. If the path is in this checkout's target folder, copies the archived files there.
    fn check_built(&self, path: &Path, stored: &str) -> Option<CompiledPath> {
        let is_ours: bool = self.manifest.target_dir() == self.target_dir
            && path
                .strip_prefix(self.target_dir)
                .is_ok_and(|rest| rest.components().all(|part| matches!(part, Component::Normal(_))));
        let is_folder: bool = self.unpacked.join(stored).is_dir();
        // Cargo restores a replaced binary in its next build, but would mistake a replaced `OUT_DIR` for its own.
        let has_cargo_built = || path.ancestors().any(|folder| folder.join(".cargo-lock").exists());
        let may_replace: bool = is_ours && !(is_folder && path.exists() && has_cargo_built());
        if may_replace && is_folder {
            let _ = fs::create_dir_all(path);
        }
        // The target folder itself stands for an unknown path inside it, so there are no files to compare.
        let is_below = |file: &&StoredFile| stored.contains('/') && Path::new(&file.path).starts_with(stored);
        let mut has_other_contents: bool = false;
        for file in self.manifest.files.iter().filter(is_below) {
            let below: &Path = Path::new(&file.path).strip_prefix(stored).unwrap_or(Path::new(""));
            let from = self.unpacked.join(&file.path);
            let to = path.iter().chain(below).collect::<PathBuf>();
            let is_same: bool = have_same_contents(&from, &to).unwrap_or(false);
            let copy = || remove_links(path, &to).and_then(|()| replace(&from, &to));
            has_other_contents |= !(is_same || (may_replace && copy().is_ok()));
        }
        for (link, target) in self.manifest.links.iter().filter(|_| stored.contains('/')) {
            let Ok(below) = Path::new(link).strip_prefix(stored) else { continue };
            let link: PathBuf = path.join(below);
            let leads_to = |target: &Path| paths::absolute(paths::folder_of(&link).join(target));
            let is_same = || fs::read_link(&link).is_ok_and(|own| leads_to(&own) == leads_to(target));
            if may_replace && !is_same() && remove_links(path, &link).is_ok() {
                let _ = fs::remove_file(&link).or_else(|_| fs::remove_dir_all(&link));
                let _ = fs::create_dir_all(paths::folder_of(&link)).and_then(|()| files::symlink(target, &link));
            }
            has_other_contents |= !is_same();
        }
        match path.exists() {
            true => has_other_contents.then(|| CompiledPath::OtherContents(path.to_owned())),
            false => Some(CompiledPath::Missing(path.to_owned())),
        }
    }
}

/// Removes a link on the way from `folder` to `file`, so that nothing is written to where it leads.
fn remove_links(folder: &Path, file: &Path) -> io::Result<()> {
    let on_the_way = file.ancestors().take_while(|above| *above != folder);
    let outermost: Option<&Path> = on_the_way.filter(|above| above.is_symlink()).last();
    // On Windows, a link to a folder is removed as a folder.
    outermost.map_or(Ok(()), |link| fs::remove_file(link).or_else(|_| fs::remove_dir(link)))
}

fn have_same_contents(one: &Path, other: &Path) -> io::Result<bool> {
    let mut readers = [one, other].map(|path| File::open(path).map(|file| BufReader::with_capacity(1 << 16, file)));
    let [Ok(one), Ok(other)] = &mut readers else { return Ok(false) };
    loop {
        let (own, others) = (one.fill_buf()?, other.fill_buf()?);
        let length: usize = own.len().min(others.len());
        if length == 0 || own[..length] != others[..length] {
            return Ok(own.is_empty() && others.is_empty());
        }
        one.consume(length);
        other.consume(length);
    }
}

/// Replaces `to` atomically, since other shards may be running it.
fn replace(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(paths::folder_of(to))?;
    let draft = files::successor(to, paths::folder_of(to))?.into_temp_path();
    fs::copy(from, &draft)?;
    draft.persist(to).map_err(|error| error.error)
}
