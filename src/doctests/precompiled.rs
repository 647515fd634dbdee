//! The result of compiling a doctest, in the form that an archive stores.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::doctest::Doctest;
use super::layout::Layout;
use super::places::Place;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompileFailure {
    /// The heading of the first error.
    pub message: String,
    /// In the doctest's source file.
    pub place: Option<Place>,
    pub output: String,
    /// The error codes of all the errors.
    pub codes: Vec<String>,
}

/// A binary that holds a doctest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Executable {
    pub file: PathBuf,
    /// `None` if the doctest was compiled alone.
    pub shared: Option<Layout>,
    /// The id that tells a shared binary to run this doctest.
    pub choice: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Precompiled {
    Run(Executable),
    /// Compiling has given its verdict, as for `no_run` and `compile_fail`.
    Decided(Option<CompileFailure>),
    /// The doctest is marked `ignore`, and ignored tests were not asked for.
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
