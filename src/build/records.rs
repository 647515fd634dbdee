//! Records of cargo's last artifacts and calls. Only `--no-build` reads them, since it cannot ask cargo.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, Package};
use rspec_engine::event::Id;
use rspec_worker::os::LIBRARY_PATH_VARIABLE;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cargo_calls::{Cargo, Reply};
use crate::cargo::{Call, Config, LibraryExample};
use crate::plan::Selectors;
use crate::support::error::warn;
use crate::support::paths;
use crate::support::store::Store;

const VERSION: u32 = 2;

/// The result of building one example.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LibraryRecord {
    /// Where cargo has put the library.
    pub file: PathBuf,
    /// Our own hard link or copy, which a build with other flags does not overwrite.
    pub kept: PathBuf,
    /// The package's binaries, by name.
    pub binaries: BTreeMap<String, PathBuf>,
    /// How cargo starts a test binary of the package.
    pub call: Call,
    /// The example as a test binary, if `cargo test` runs it. `call` then starts this binary.
    pub program: Option<Artifact>,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    /// The feature flags of the build. A build with different ones replaces the file.
    features: Vec<String>,
    build: T,
}

/// One file for each example, profile and target triple.
pub fn library_store(cargo: &Cargo<'_>, example: &LibraryExample<'_>) -> Store {
    let options = &cargo.settings.cargo;
    let profile = options.profile.as_deref().unwrap_or("dev");
    let words = [&example.package.name, example.name(), profile].into_iter().chain(options.target.as_deref());
    let key = words.fold(Id::default(), |key, word| key.child(word));
    Store::new(&cargo.workspace.target_dir, &format!("builds/{key}"), VERSION)
}

/// One file for each profile, target triple and selection of packages and targets.
pub fn tests_store(cargo: &Cargo<'_>, packages: &[&Package], selectors: &Selectors) -> Store {
    let options = &cargo.settings.cargo;
    let profile = options.profile.clone().unwrap_or_else(|| "test".to_owned());
    let names = packages.iter().map(|package| package.name.to_string());
    let words =
        names.chain(selectors.flags()).chain([selectors.doc.to_string(), profile]).chain(options.target.clone());
    let key = words.fold(Id::default(), |key, word| key.child(&word));
    Store::new(&cargo.workspace.target_dir, &format!("builds/tests-{key}"), VERSION)
}

/// A stored build, whose cargo calls need their environment adjusted when saved and loaded.
pub trait Record: Clone + Serialize + DeserializeOwned {
    fn calls(&mut self) -> Vec<&mut Call>;
}

impl Record for LibraryRecord {
    fn calls(&mut self) -> Vec<&mut Call> {
        vec![&mut self.call]
    }
}

impl Record for Reply {
    fn calls(&mut self) -> Vec<&mut Call> {
        self.programs.iter_mut().chain(&mut self.doctests).collect()
    }
}

pub fn remember(cargo: &Cargo<'_>, store: &Store, record: &impl Record) {
    if cargo.settings.no_build || cargo.instrumentation.is_some() {
        return;
    }
    let mut build = record.clone();
    let configured = cargo.config.variables();
    build.calls().into_iter().for_each(|call| drop_surroundings(call, &configured));
    store.write_or_remove(&Stored { features: cargo.settings.cargo.feature_flags(), build });
}

/// Loads the record, if it was built with the same features. `from_version_1` reads a record of format version 1.
pub fn recall<T: Record>(
    cargo: &Cargo<'_>,
    store: &Store,
    from_version_1: impl FnOnce(&Store) -> Option<T>,
) -> Option<T> {
    let mut record: T = match store.read::<Stored<T>>() {
        Ok(stored) => (stored.features == cargo.settings.cargo.feature_flags()).then_some(stored.build)?,
        Err(_) => from_version_1(&store.at_version(1))?,
    };
    record.calls().into_iter().for_each(|call| add_surroundings(call, &cargo.config));
    Some(record)
}

fn inherited_search_path() -> Vec<PathBuf> {
    let inherited = env::var_os(LIBRARY_PATH_VARIABLE).unwrap_or_default();
    env::split_paths(&inherited).filter(|folder| !folder.as_os_str().is_empty()).collect()
}

/// Removes the variables of cargo's `[env]`, and the inherited library search path, which may differ in a later run.
fn drop_surroundings(call: &mut Call, configured: &[(OsString, OsString)]) {
    call.env.retain(|variable| !configured.contains(variable));
    for (_, value) in call.env.iter_mut().filter(|(name, _)| name.eq_ignore_ascii_case(LIBRARY_PATH_VARIABLE)) {
        let folders: Vec<PathBuf> = env::split_paths(value).collect();
        if let Some(Ok(own)) = folders.strip_suffix(&inherited_search_path()[..]).map(env::join_paths) {
            *value = own;
        }
    }
}

fn add_surroundings(call: &mut Call, config: &Config) {
    for (_, value) in call.env.iter_mut().filter(|(name, _)| name.eq_ignore_ascii_case(LIBRARY_PATH_VARIABLE)) {
        if let Ok(whole) = env::join_paths(env::split_paths(value).chain(inherited_search_path())) {
            *value = whole;
        }
    }
    // Cargo's own variables win.
    let env: BTreeMap<OsString, OsString> = config.variables().into_iter().chain(call.env.drain(..)).collect();
    call.env = env.into_iter().collect();
}

pub fn warn_if_stale<'a>(built: &Path, mut inputs: impl Iterator<Item = &'a PathBuf>) {
    if let Some(newer) = inputs.find(|input| paths::modified(input) > paths::modified(built)) {
        warn(format_args!("--no-build: {} has changed since {} was built", paths::shown(newer), paths::shown(built)));
    }
}
