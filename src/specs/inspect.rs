//! Says whether a file is a library that we can load, without running any of its code.

use std::fmt;
use std::fs::File;

use rspec_abi as abi;

use crate::os::{self, LibraryFacts, NotLoadable};

/// The entry point that a library should export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Export {
    Specs,
    Reporter,
}

/// Why a file cannot be loaded.
#[derive(Debug, PartialEq, Eq)]
pub enum LoadProblem {
    File(NotLoadable),
    NoExport(Export),
    OtherVersion(String),
}

impl fmt::Display for LoadProblem {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let system = os::library::FORMAT.system();
        let cpu = std::env::consts::ARCH;
        let ours = abi::VERSION;
        match self {
            LoadProblem::File(NotLoadable::Empty) => write!(to, "it is empty; build it again"),
            LoadProblem::File(NotLoadable::Text) => write!(to, "it is a text file, not a compiled library"),
            LoadProblem::File(NotLoadable::NotALibrary) => {
                write!(to, "it is not a {system} shared library; build it with crate-type = [\"cdylib\"]")
            }
            LoadProblem::File(NotLoadable::Truncated) => {
                write!(to, "it is truncated or damaged; build or copy it again")
            }
            LoadProblem::File(NotLoadable::OtherCpu) => write!(to, "it was built for another CPU; build it for {cpu}"),
            LoadProblem::File(NotLoadable::OtherSystem(format)) => {
                write!(to, "it was built for {}; build it for {system}", format.system())
            }
            LoadProblem::NoExport(Export::Specs) => {
                write!(to, "it is not a spec library: it exports no specs; it must use rspec-dsl, or implement rspec.h")
            }
            LoadProblem::NoExport(Export::Reporter) => {
                write!(to, "it is not a reporter plug-in; it needs `export_reporter!`")
            }
            LoadProblem::OtherVersion(theirs) => {
                write!(to, "it has ABI version {theirs}, and this rspec-run has version {ours}; upgrade rspec-run")
            }
        }
    }
}

pub fn inspect(file: &File, wanted: Export) -> Result<LibraryFacts, LoadProblem> {
    let prefix = if wanted == Export::Specs { abi::SPEC_ENTRY_PREFIX } else { abi::REPORTER_ENTRY_PREFIX };
    let facts = os::formats::inspect(file, prefix, os::library::FORMAT).map_err(LoadProblem::File)?;
    match facts.exports.first() {
        _ if facts.exports.contains(&abi::VERSION.to_string()) => Ok(facts),
        Some(version) => Err(LoadProblem::OtherVersion(version.clone())),
        None => Err(LoadProblem::NoExport(wanted)),
    }
}
