//! What one run keeps in the target folder to spare the next some work. Without it, the work is just done again.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::whole_file;

const VERSION: u32 = 1;
/// What a shell changes from one command to the next, and our own options, which count as flags.
const PASSING_VARIABLES: [&str; 7] = ["_", "COLUMNS", "LINES", "OLDPWD", "PWD", "RSPEC_RUN_OPTIONS", "SHLVL"];

/// A hash that another run of the same program also gets.
pub fn digest(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// The digest of this program's environment variables.
pub fn environment() -> u64 {
    static DIGEST: LazyLock<u64> = LazyLock::new(|| {
        let lasting = env::vars_os().filter(|(name, _)| !PASSING_VARIABLES.iter().any(|passing| name == passing));
        digest(lasting.collect::<BTreeMap<OsString, OsString>>())
    });
    *DIGEST
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    value: T,
}

/// One file of such knowledge.
pub struct Memo {
    target_dir: PathBuf,
    path: PathBuf,
}

impl Memo {
    pub fn new(target_dir: &Path, name: &str) -> Memo {
        Memo { target_dir: target_dir.to_owned(), path: target_dir.join(format!("rspec-run/memos/{name}.json")) }
    }

    /// `None` if it is missing, damaged or of another version.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        let stored: Stored<T> = serde_json::from_slice(&fs::read(&self.path).ok()?).ok()?;
        (stored.version == VERSION).then_some(stored.value)
    }

    /// What was written with this key, which stands for all that the value depends on.
    pub fn recall<T: DeserializeOwned>(&self, key: u64) -> Option<T> {
        self.read().and_then(|(known, value): (u64, T)| (known == key).then_some(value))
    }

    /// It is left to cargo to make the target folder. If this fails, nothing is left to mislead.
    pub fn write(&self, value: impl Serialize) {
        let json = serde_json::to_vec(&Stored { version: VERSION, value });
        if self.target_dir.is_dir() && !json.is_ok_and(|json| whole_file::replace(&self.path, &json).is_ok()) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
