//! How cargo starts a test binary, or rustdoc for a library's doctests.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// What cargo was about to start. The target's runner is not part of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Call {
    /// A test binary alone, or rustdoc and its arguments.
    pub command: Vec<OsString>,
    /// The variables that differ from ours, sorted by name.
    pub env: Vec<(OsString, OsString)>,
    pub folder: PathBuf,
    /// The root of the package that the tests belong to.
    pub package: PathBuf,
    /// Whether cargo hands the target's runner to rustdoc, as it does from Rust 1.89 on.
    #[serde(default)]
    pub passes_runner: bool,
}

/// The variables by which cargo tells an integration test where the package's programs are.
pub fn binary_variables(binaries: &BTreeMap<String, PathBuf>) -> Vec<(OsString, OsString)> {
    binaries.iter().map(|(name, path)| (format!("CARGO_BIN_EXE_{name}").into(), path.into())).collect()
}

impl Call {
    /// Removes each `option` that is followed by a value for which `is_meant` holds. Returns whether there was one.
    pub(super) fn remove_option(&mut self, option: &str, is_meant: impl Fn(&OsStr) -> bool) -> bool {
        let length = self.command.len();
        while let Some(at) = self.command.windows(2).position(|pair| pair[0] == option && is_meant(&pair[1])) {
            self.command.drain(at..at + 2);
        }
        self.command.len() < length
    }
}
