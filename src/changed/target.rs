//! What `--changed` runs or leaves out as a whole: a spec library, a test binary or a crate's doctests.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use crate::cargo::Call;
use crate::support::glob::PathPattern;

#[derive(Clone, Default)]
pub struct Target {
    pub name: String,
    /// Its package's root. `None` if cargo has not built the target, so that its inputs are unknown.
    pub package: Option<PathBuf>,
    /// The spec library or the test binary, or both for a spec target. Doctests have none.
    pub executables: Vec<PathBuf>,
    /// The source files of its own crate, with symlinks resolved.
    pub sources: Vec<PathBuf>,
    /// What cargo adds to the environment.
    pub env: Vec<(OsString, OsString)>,
    /// A digest of its command line, its folder and its runner.
    pub command: u64,
    /// A digest of each option that can change its verdict, by the option's name.
    pub options: BTreeMap<String, u64>,
    /// The `inputs` of its package's config, and `--watch-files`.
    pub declared: Vec<PathPattern>,
    /// For doctests, cargo's call of rustdoc.
    pub rustdoc: Option<Call>,
}
