//! How cargo starts a test binary, or rustdoc for a library's doctests.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A command that cargo was about to start, without the target runner.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Call {
    /// A test binary alone, or rustdoc and its arguments.
    pub command: Vec<OsString>,
    /// The environment variables that differ from this process's, sorted by name.
    pub env: Vec<(OsString, OsString)>,
    pub folder: PathBuf,
    /// The root of the package that the tests belong to.
    pub package: PathBuf,
    /// Whether cargo passes the target runner to rustdoc, as it does from Rust 1.89 on.
    #[serde(default)]
    pub passes_runner: bool,
}

/// The environment variables that tell an integration test where the package's binaries are.
pub fn binary_variables(binaries: &BTreeMap<String, PathBuf>) -> Vec<(OsString, OsString)> {
    binaries.iter().map(|(name, path)| (format!("CARGO_BIN_EXE_{name}").into(), path.into())).collect()
}

impl Call {
    /// Removes each `option` whose value satisfies `is_meant`, with that value. Returns whether any was removed.
    pub(super) fn remove_option(&mut self, option: &str, is_meant: impl Fn(&OsStr) -> bool) -> bool {
        let length = self.command.len();
        while let Some(at) = self.command.windows(2).position(|pair| pair[0] == option && is_meant(&pair[1])) {
            self.command.drain(at..at + 2);
        }
        self.command.len() < length
    }
}
