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
    pub examples: bool,
    pub example: Vec<String>,
    pub benches: bool,
    pub bench: Vec<String>,
    pub all_targets: bool,
    pub doc: bool,
    /// Whether cargo is given a test's name, and no flag. It then builds no example, and runs no doctest.
    pub has_test_name: bool,
}

impl Selectors {
    pub fn is_empty(&self) -> bool {
        *self == Selectors::default()
    }

    /// All but `--doc`, which cargo does not take together with the others.
    pub(super) fn flags(&self) -> Vec<String> {
        let switches = [
            (self.lib, "--lib"),
            (self.bins, "--bins"),
            (self.tests, "--tests"),
            (self.examples, "--examples"),
            (self.benches, "--benches"),
            (self.all_targets, "--all-targets"),
            // Any name has that effect, and no test sees this one.
            (self.has_test_name, "TESTNAME"),
        ];
        let switches = switches.into_iter().filter(|&(is_on, _)| is_on).map(|(_, flag)| flag.to_owned());
        let lists = [("bin", &self.bin), ("test", &self.test), ("example", &self.example), ("bench", &self.bench)];
        let named =
            lists.into_iter().flat_map(|(kind, names)| names.iter().map(move |name| format!("--{kind}={name}")));
        switches.chain(named).collect()
    }
}

/// What makes a build differ from the usual one.
pub struct Instrumentation {
    /// A folder of its own, so that the usual build stays fresh.
    pub target_dir: PathBuf,
    /// Variables for cargo.
    pub env: Vec<(OsString, OsString)>,
}
