//! The versioned JSON files that one run leaves in `target/rspec-run` for the next.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::whole_file;

/// The first line of the tag that keeps a folder out of backups, as bford.info/cachedir specifies it.
const CACHE_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n";

/// One file. It holds a JSON object with the fields of a value, and a `version`.
pub struct Store {
    pub path: PathBuf,
    target_dir: PathBuf,
    version: u32,
}

/// Why a [`Store`] has no value.
#[derive(Debug, PartialEq, Eq)]
pub enum Unreadable {
    Missing,
    OtherVersion(u32),
    Damaged(String),
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    value: T,
}

/// Creates `rspec-run` in cargo's target directory. Cargo writes `CACHEDIR.TAG` only when it creates that directory
/// itself, so this writes the tag if it gets there first.
pub fn create_folder(target_dir: &Path) -> io::Result<PathBuf> {
    let is_new = !target_dir.exists();
    let folder = target_dir.join("rspec-run");
    fs::create_dir_all(&folder)?;
    if is_new {
        fs::write(target_dir.join("CACHEDIR.TAG"), CACHE_TAG)?;
    }
    Ok(folder)
}

impl Store {
    /// `name` is a relative path without an extension.
    pub fn new(target_dir: &Path, name: &str, version: u32) -> Store {
        let path = target_dir.join(format!("rspec-run/{name}.json"));
        Store { path, target_dir: target_dir.to_owned(), version }
    }

    /// The same file, read as an earlier version.
    pub fn at_version(&self, version: u32) -> Store {
        Store { path: self.path.clone(), target_dir: self.target_dir.clone(), version }
    }

    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Unreadable> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        let bytes = fs::read(&self.path).map_err(|error| match self.path.exists() {
            true => Unreadable::Damaged(error.to_string()),
            false => Unreadable::Missing,
        })?;
        let damaged = |error: serde_json::Error| Unreadable::Damaged(format!("it is damaged ({error})"));
        let Header { version } = serde_json::from_slice(&bytes).map_err(damaged)?;
        if version != self.version {
            return Err(Unreadable::OtherVersion(version));
        }
        serde_json::from_slice(&bytes).map_err(damaged)
    }

    /// Replaces the file atomically, unless it already holds `value`, which must be a struct.
    pub fn write(&self, value: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_vec(&Versioned { version: self.version, value })?;
        if fs::read(&self.path).is_ok_and(|known| known == json) {
            return Ok(());
        }
        create_folder(&self.target_dir)?;
        whole_file::replace(&self.path, &json)
    }

    /// Like [`Store::write`], for a cache that may be missing but must never be stale.
    pub fn write_or_remove(&self, value: &impl Serialize) {
        if !self.target_dir.is_dir() || self.write(value).is_err() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Count {
        count: u32,
    }

    #[test]
    fn a_value_is_read_only_by_its_own_version() {
        let folder = tempfile::tempdir().unwrap();
        let target_dir = folder.path().join("target");
        let store = Store::new(&target_dir, "deep/count", 2);
        assert_eq!(store.read::<Count>(), Err(Unreadable::Missing));
        store.write_or_remove(&Count { count: 7 });
        assert!(!target_dir.exists());

        store.write(&Count { count: 7 }).unwrap();
        assert!(target_dir.join("CACHEDIR.TAG").is_file());
        assert_eq!(fs::read_to_string(&store.path).unwrap(), r#"{"version":2,"count":7}"#);
        assert_eq!(store.read(), Ok(Count { count: 7 }));
        assert_eq!(store.at_version(1).read::<Count>(), Err(Unreadable::OtherVersion(2)));

        for text in ["", "[]", r#"{"version":2}"#, r#"{"version":2,"cou"#] {
            fs::write(&store.path, text).unwrap();
            assert!(matches!(store.read::<Count>(), Err(Unreadable::Damaged(_))), "{text}");
        }
    }
}
