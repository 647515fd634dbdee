//! The `build` section of an archive's manifest. It is part of the archive format, so fields may be added but not
//! changed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::backend::ListedTest;
use crate::cargo::{CargoTarget, LocalPackage};
use crate::doctests::PrecompiledDoctests;

pub type Variables = BTreeMap<String, String>;

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub libraries: Vec<Library>,
    /// In the order in which `cargo test` runs them.
    pub programs: Vec<Program>,
    /// The local files that went into the build.
    pub inputs: Vec<PathBuf>,
    /// For `--changed-since`.
    pub packages: Vec<LocalPackage>,
    /// The `[env]` table of cargo's config. The environment of the machine that runs the tests overrides it.
    pub configured_env: Variables,
}

/// How cargo starts a target's tests.
#[derive(Serialize, Deserialize)]
pub struct Start {
    pub folder: Option<PathBuf>,
    pub env: Variables,
    pub runner: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Library {
    pub target: CargoTarget,
    /// If this is empty, the library is named after its file.
    pub name: String,
    pub file: PathBuf,
    /// The path that cargo built the library at, which reports show.
    pub shown_file: PathBuf,
    /// The path that the worker sees as its own, like a test binary's first argument.
    pub program_name: Option<PathBuf>,
    pub root: PathBuf,
    pub package: PathBuf,
    pub sources: Vec<PathBuf>,
    pub start: Start,
    /// The same target, compiled with `cfg(test)`.
    pub program: Option<Program>,
}

#[derive(Serialize, Deserialize)]
pub struct Program {
    pub target: CargoTarget,
    pub title: String,
    /// For doctests, the library's root file.
    pub file: PathBuf,
    pub root: PathBuf,
    pub package: PathBuf,
    pub sources: Vec<PathBuf>,
    pub start: Start,
    pub spec_env: Variables,
    pub may_have_specs: bool,
    pub has_spec_main: bool,
    pub tests: Tests,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Tests {
    /// Holds the binary's test list, which is used only on a machine where the binary cannot start.
    Libtest(Vec<ListedTest>),
    /// A target with `harness = false`.
    Custom,
    Doctests(PrecompiledDoctests),
    /// Doctests that only rustdoc can compile.
    Rustdoc(Vec<ListedTest>),
}
