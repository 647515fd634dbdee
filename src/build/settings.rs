//! How to build.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::backend::Variables;
use crate::cargo;

#[derive(Clone, Debug)]
pub struct Settings {
    pub cargo: cargo::Options,
    /// Reuse the last build that had the same options.
    pub no_build: bool,
}

/// The settings of an instrumented build, as for `--coverage`.
pub struct Instrumentation {
    /// A separate target folder, so that the ordinary build stays fresh.
    pub target_dir: PathBuf,
    /// Environment variables for cargo.
    pub env: Variables,
    /// The environment variable that tells a test where to write its counts.
    pub test_variable: (OsString, OsString),
    /// A doctest binary writes counts only if it is compiled with this flag.
    pub doctest_flag: OsString,
    /// See [`crate::doctests::Origin::program_notes`].
    pub doctest_notes: PathBuf,
}
