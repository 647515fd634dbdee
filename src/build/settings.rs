//! How to build.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::cargo;

#[derive(Clone, Debug)]
pub struct Settings {
    pub cargo: cargo::Options,
    pub targets: Selectors,
    /// Take what was last built with the same options.
    pub no_build: bool,
}

/// Cargo's flags that choose among test targets. With none, it is all that `cargo test` runs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selectors {
    pub lib: bool,
    pub bins: bool,
    pub bin: Vec<String>,
    pub tests: bool,
    pub test: Vec<String>,
    pub doc: bool,
}

impl Selectors {
    pub fn is_empty(&self) -> bool {
        *self == Selectors::default()
    }

    /// All but `--doc`, which cargo does not take together with the others.
    pub(super) fn flags(&self) -> Vec<String> {
        let switches = [(self.lib, "--lib"), (self.bins, "--bins"), (self.tests, "--tests")];
        let switches = switches.into_iter().filter(|&(is_on, _)| is_on).map(|(_, flag)| flag.to_owned());
        let bins = self.bin.iter().map(|name| format!("--bin={name}"));
        switches.chain(bins).chain(self.test.iter().map(|name| format!("--test={name}"))).collect()
    }
}

/// What makes a build differ from the usual one.
pub struct Instrumentation {
    /// A folder of its own, so that the usual build stays fresh.
    pub target_dir: PathBuf,
    /// Variables for cargo.
    pub env: Vec<(OsString, OsString)>,
}
