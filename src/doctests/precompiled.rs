//! What compiling has made of a doctest, in the form that an archive keeps.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::doctest::Doctest;
use super::layout::Layout;
use super::places::Place;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompileFailure {
    /// That of the first error.
    pub message: String,
    /// In the doctest's source file.
    pub place: Option<Place>,
    pub output: String,
    /// Those of all the errors.
    pub codes: Vec<String>,
}

/// A program that holds a doctest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Executable {
    pub file: PathBuf,
    /// `None` if the program is the doctest's own.
    pub shared: Option<Layout>,
    /// What tells a shared program to run this doctest.
    pub choice: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Precompiled {
    Run(Executable),
    /// Compiling has given its verdict, as for `no_run` and `compile_fail`.
    Decided(Option<CompileFailure>),
    /// It is marked `ignore`, and was not asked for.
    Ignored,
    /// Only rustdoc can give its verdict.
    NeedsRustdoc,
}

/// A library's doctests, which can run without a compiler.
#[derive(Serialize, Deserialize)]
pub struct PrecompiledDoctests {
    pub doctests: Vec<Doctest>,
    /// One for each doctest.
    pub compiled: Vec<Precompiled>,
    /// The triple that they were compiled for.
    pub target: String,
    pub run_folder: Option<PathBuf>,
    pub runner: Vec<String>,
}

impl PrecompiledDoctests {
    pub fn programs(&self) -> impl Iterator<Item = &PathBuf> {
        self.compiled
            .iter()
            .filter_map(|compiled| if let Precompiled::Run(program) = compiled { Some(&program.file) } else { None })
    }
}
