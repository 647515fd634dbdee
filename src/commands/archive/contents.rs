//! The `build` of an archive's manifest. It is part of the archive's format, so a field may be added but not changed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::cargo::LocalPackage;
use crate::doctests::PrecompiledDoctests;
use crate::library::CargoTarget;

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
    /// From the `[env]` of cargo's config. A variable of the machine that runs the tests wins over these.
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
    /// Empty unless its file's name would not do.
    pub name: String,
    pub file: PathBuf,
    /// Where cargo put it, which is what reports call it.
    pub shown_file: PathBuf,
    /// What its worker takes to be its own path.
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
    /// With the list that it gave, which is used only on a machine where the program cannot start.
    Libtest(Vec<ListedTest>),
    /// It has `harness = false`.
    Custom,
    Doctests(PrecompiledDoctests),
    /// Doctests that only rustdoc can compile.
    Rustdoc(Vec<ListedTest>),
}

#[derive(Serialize, Deserialize)]
pub struct ListedTest {
    pub name: String,
    pub file: PathBuf,
    pub line: u32,
    pub ignored: Option<String>,
}
