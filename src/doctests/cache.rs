//! The cache of doctest binaries in `target/rspec-run/doctests`.
//!
//! Each rustdoc call has a folder there, which holds the source files of its doctests, the compiler's incremental
//! caches, and a folder of binaries for the current dependencies. A binary is never changed or moved: it is compiled
//! into a new folder, and becomes valid once a record names it. So a kill at any moment leaves only unused files. A run
//! holds a shared lock on the folder while it may use it, and nothing is removed without the exclusive lock.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cargo::dep_info::CrateInputs;
use crate::os::{Stamp, files};
use crate::support::digest::digest;
use crate::support::store::{self, Store};
use crate::support::{paths, variables};

const FOLDER: &str = "doctests";
/// Records of version 1 name the file that a link led to, and not the link.
const VERSION: u32 = 2;
const MAX_BYTES: u64 = 2 << 30;
/// With less free disk space than this, no further binary is kept for a single doctest.
const LEAST_FREE_BYTES: u64 = 256 << 20;
const ALONE: &str = "alone";

pub struct Cache {
    target_dir: PathBuf,
    /// The name of this cache's folder, within [`FOLDER`].
    name: String,
    /// The name of its subfolder for the binaries of the current generation.
    programs: String,
    pub folder: PathBuf,
    /// The environment variables that the compiler gets in addition to ours.
    env: Vec<(OsString, OsString)>,
    has_grown: AtomicBool,
    /// The size of the binaries that this run has added.
    added_bytes: AtomicU64,
    _lock: File,
}

/// The result of one compiler call, and every input that its key does not cover.
#[derive(Serialize, Deserialize)]
struct Record<T> {
    /// The files that were read, each with a digest of its contents.
    files: Vec<(PathBuf, Option<u64>)>,
    variables: Vec<(String, u64)>,
    /// The binary, with a digest of its stamp.
    program: Option<(PathBuf, u64)>,
    value: T,
}

#[derive(Default, Serialize, Deserialize)]
struct AloneList {
    ids: BTreeSet<String>,
}

impl Cache {
    /// Removes the binaries of other `generation`s and the files not `in_use`, unless another run holds the lock.
    pub fn open(
        target_dir: &Path,
        call: u64,
        generation: u64,
        env: &[(OsString, OsString)],
        in_use: &dyn Fn() -> HashSet<String>,
    ) -> io::Result<Cache> {
        let all = store::create_folder(target_dir)?.join(FOLDER);
        fs::create_dir_all(&all)?;
        let name = format!("{call:016x}");
        let programs = format!("programs-{generation:016x}");
        let folder = all.join(&name);
        let lock = open_lock(&folder)?;
        if !folder.join(&programs).exists() && lock.try_lock().is_ok() {
            let mut kept = in_use();
            kept.insert(format!("{ALONE}.json"));
            for entry in entries(&folder).filter(|entry| !kept.contains(&*entry.file_name().to_string_lossy())) {
                let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
            }
            lock.unlock()?;
        }
        lock.lock_shared()?;
        let _ = lock.set_modified(SystemTime::now());
        fs::create_dir_all(folder.join(&programs))?;
        Ok(Cache {
            target_dir: target_dir.to_owned(),
            name,
            programs,
            folder,
            env: env.to_vec(),
            has_grown: AtomicBool::new(false),
            added_bytes: AtomicU64::new(0),
            _lock: lock,
        })
    }

    /// A new, empty folder for the compiler's output. It is removed on drop, unless the caller keeps it.
    pub fn new_folder(&self) -> io::Result<tempfile::TempDir> {
        self.has_grown.store(true, Relaxed);
        tempfile::Builder::new().prefix("").tempdir_in(self.folder.join(&self.programs))
    }

    /// Whether this run has called the compiler.
    pub fn has_grown(&self) -> bool {
        self.has_grown.load(Relaxed)
    }

    pub fn note_binary(&self, file: &Path) {
        self.added_bytes.fetch_add(file.metadata().map_or(0, |metadata| metadata.len()), Relaxed);
    }

    /// Whether another binary may be kept, within the cache's size limit and the free disk space.
    pub fn has_room(&self) -> bool {
        self.added_bytes.load(Relaxed) < MAX_BYTES
            && files::free_bytes(&self.folder).is_none_or(|free| free > LEAST_FREE_BYTES)
    }

    fn store(&self, name: &str) -> Store {
        Store::new(&self.target_dir, &format!("{FOLDER}/{}/{name}", self.name), VERSION)
    }

    fn record(&self, key: u64) -> Store {
        self.store(&format!("{}/{key:016x}", self.programs))
    }

    fn variable_digest(&self, name: &str) -> u64 {
        digest(variables::seen(name, &self.env))
    }

    /// The value and the binary that are cached under `key`, if none of their inputs has changed.
    pub fn get<T: DeserializeOwned>(&self, key: u64) -> Option<(T, Option<PathBuf>)> {
        let Record { files, variables, program, value } = self.record(key).read::<Record<T>>().ok()?;
        let is_fresh = files.iter().all(|(file, known)| contents_digest(file) == *known)
            && variables.iter().all(|(name, known)| self.variable_digest(name) == *known)
            && program.as_ref().is_none_or(|(file, known)| digest(Stamp::at(file)) == *known);
        is_fresh.then_some((value, program.map(|(file, _)| file)))
    }

    /// Caches nothing if one of the `inputs` changed after the compile `started`: rustc may have read the old contents.
    pub fn put(
        &self,
        key: u64,
        value: &impl Serialize,
        program: Option<&Path>,
        inputs: CrateInputs,
        started: SystemTime,
    ) {
        let own = paths::resolved(&self.folder);
        let others = inputs.files.into_iter().filter(|file| !paths::resolved(file).starts_with(&own));
        let files: Vec<(PathBuf, Option<u64>)> = others.map(|file| (file.clone(), contents_digest(&file))).collect();
        if files.iter().all(|(file, _)| paths::modified(file).is_none_or(|time| time < started)) {
            self.record(key).write_or_remove(&Record {
                files,
                variables: inputs
                    .variables
                    .into_iter()
                    .map(|name| (name.clone(), self.variable_digest(&name)))
                    .collect(),
                program: program.map(|file| (file.to_owned(), digest(Stamp::at(file)))),
                value,
            });
        }
    }

    /// The ids of the doctests that have failed in a shared binary, and then passed alone.
    pub fn alone_list(&self) -> BTreeSet<String> {
        self.store(ALONE).read::<AloneList>().unwrap_or_default().ids
    }

    pub fn set_alone_list(&self, ids: BTreeSet<String>) {
        self.store(ALONE).write_or_remove(&AloneList { ids });
    }
}

fn contents_digest(file: &Path) -> Option<u64> {
    fs::read(file).ok().map(digest)
}

fn entries(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// The lock file is beside the folder, so that removing the folder cannot let two runs lock different files. Its
/// modification time is that of the last use.
fn open_lock(folder: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(folder.with_extension("lock"))
}

/// Removes the least recently used folders until the cache is within its size limit. Folders in use stay.
pub fn trim(target_dir: &Path) {
    trim_to(&target_dir.join("rspec-run").join(FOLDER), MAX_BYTES);
}

fn trim_to(all: &Path, max_bytes: u64) {
    let mut folders: Vec<PathBuf> = entries(all).map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
    folders.sort_by_cached_key(|folder| std::cmp::Reverse(paths::modified(&folder.with_extension("lock"))));
    let mut kept_bytes: u64 = 0;
    for folder in folders {
        let files = walkdir::WalkDir::new(&folder).into_iter().flatten().filter_map(|entry| entry.metadata().ok());
        let bytes: u64 = files.filter(|file| file.is_file()).map(|file| file.len()).sum();
        if kept_bytes + bytes > max_bytes
            && let Ok(lock) = open_lock(&folder)
            && lock.try_lock().is_ok()
        {
            let _ = fs::remove_dir_all(&folder);
        } else {
            kept_bytes += bytes;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn open(target: &Path, call: u64, generation: u64, value: &str) -> Cache {
        Cache::open(target, call, generation, &[("NAME".into(), value.into())], &|| ["used".to_owned()].into()).unwrap()
    }

    #[test]
    fn a_record_holds_only_while_its_files_variables_and_program_do() {
        let target = tempfile::tempdir().unwrap();
        let [data, program] = ["data", "program"].map(|name| target.path().join(name));
        let inputs = || CrateInputs { files: [data.clone()].into(), variables: vec!["NAME".into()] };
        let cache = open(target.path(), 1, 1, "a");
        for file in [&data, &program] {
            fs::write(&data, "old").unwrap();
            fs::write(&program, "old").unwrap();
            cache.put(7, &5, Some(&program), inputs(), SystemTime::now() + Duration::from_secs(9));
            assert_eq!(cache.get(7), Some((5, Some(program.clone()))));
            assert_eq!(open(target.path(), 1, 1, "b").get::<u8>(7), None);
            fs::write(file, "newer").unwrap();
            assert_eq!(cache.get::<u8>(7), None);
        }
        cache.put(8, &5, None, inputs(), SystemTime::UNIX_EPOCH);
        assert_eq!(cache.get::<u8>(8), None);
    }

    #[test]
    fn only_what_no_run_uses_is_removed() {
        let target = tempfile::tempdir().unwrap();
        let first = open(target.path(), 1, 1, "");
        let files = ["used", "unused", &format!("{}/program", first.programs)].map(|name| first.folder.join(name));
        files.iter().for_each(|file| fs::write(file, [0; 100]).unwrap());
        let all = paths::folder_of(&first.folder).to_owned();
        let exist = || files.each_ref().map(|file| file.exists());
        drop(open(target.path(), 1, 2, ""));
        trim_to(&all, 0);
        assert_eq!(exist(), [true; 3]);

        drop(first);
        drop(open(target.path(), 1, 3, ""));
        assert_eq!(exist(), [true, false, false]);

        let newer = open(target.path(), 2, 1, "").folder.join("file");
        fs::write(&newer, [0; 100]).unwrap();
        open_lock(paths::folder_of(&files[0])).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        trim_to(&all, 200);
        assert!(files[0].exists());
        trim_to(&all, 199);
        assert!(!files[0].exists() && newer.exists());
    }
}
