//! How to build.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::cargo;

#[derive(Clone, Debug)]
pub struct Settings {
    pub cargo: cargo::Options,
    /// Take what was last built with the same options.
    pub no_build: bool,
}

/// What makes a build differ from the usual one.
pub struct Instrumentation {
    /// A folder of its own, so that the usual build stays fresh.
    pub target_dir: PathBuf,
    /// Variables for cargo.
    pub env: Vec<(OsString, OsString)>,
}
