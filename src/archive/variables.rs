//! Which of cargo's environment variables go into an archive, and which a test gets when it runs from an archive.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::contents::Variables;
use super::manifest::Manifest;
use crate::support::error::{Error, Result};

/// Name prefixes of the variables that rustup and cargo set to describe the machine rather than the package.
const OF_THE_MACHINE: [&str; 4] = ["CARGO_HOME", "RUSTUP_", "RUST_RECURSION_COUNT", "SSL_CERT_"];
/// Cargo sets these for every test. The recorded call omits any that this process inherited with the same value.
const OF_THE_PACKAGE: [&str; 2] = ["CARGO_PKG_", "CARGO_MANIFEST_"];

pub fn text(word: &OsStr) -> Result<String> {
    let not_utf8 = || Error::new(format_args!("cannot archive {word:?}, which is not UTF-8"));
    word.to_str().map(str::to_owned).ok_or_else(not_utf8)
}

fn starts_with_any(name: &OsStr, starts: &[&str]) -> bool {
    starts.iter().any(|start| name.as_encoded_bytes().starts_with(start.as_bytes()))
}

pub fn to_store(variables: &[(OsString, OsString)]) -> Result<Variables> {
    variables.iter().map(|(name, value)| Ok((text(name)?, text(value)?))).collect()
}

/// The variables to archive. `of_call` is the environment that cargo starts a test with, and `configured` is the part
/// that comes from `[env]` in cargo's config.
pub fn portable(
    of_call: &[(OsString, OsString)],
    configured: &[(OsString, OsString)],
    manifest: &Manifest,
) -> Result<Variables> {
    let mut kept: Vec<(OsString, OsString)> =
        env::vars_os().filter(|(name, _)| starts_with_any(name, &OF_THE_PACKAGE)).collect();
    for variable @ (name, value) in of_call {
        if name.eq_ignore_ascii_case(LIBRARY_PATH_VARIABLE) {
            let archived = env::split_paths(value)
                .filter(|folder| manifest.stored_path(folder).is_some() || folder.starts_with(&manifest.checkout));
            kept.push((LIBRARY_PATH_VARIABLE.into(), env::join_paths(archived).map_err(Error::new)?));
        } else if name != "PATH" && !starts_with_any(name, &OF_THE_MACHINE) && !configured.contains(variable) {
            kept.push(variable.clone());
        }
    }
    to_store(&kept)
}

/// The environment of an archived test. Cargo's own variables in `stored` override `configured`, which is from `[env]`.
pub fn on_this_machine(stored: Variables, configured: &[(OsString, OsString)]) -> Vec<(OsString, OsString)> {
    let mut variables: Vec<(OsString, OsString)> = configured.to_vec();
    for (name, value) in stored {
        if name == LIBRARY_PATH_VARIABLE {
            let inherited: OsString = env::var_os(&name).unwrap_or_default();
            let folders = env::split_paths(&value).chain(env::split_paths(&inherited));
            let folders: Vec<PathBuf> = folders.filter(|folder| !folder.as_os_str().is_empty()).collect();
            variables.push((name.into(), env::join_paths(folders).unwrap_or_else(|_| value.into())));
        } else if name != "CARGO" || Path::new(&value).is_file() {
            variables.push((name.into(), value.into()));
        }
    }
    variables
}
