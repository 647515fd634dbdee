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
pub enum Unfit {
    File(NotLoadable),
    NoExport(Export),
    OtherVersion(String),
}

impl fmt::Display for Unfit {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (system, cpu, ours) = (os::library::FORMAT.system(), std::env::consts::ARCH, abi::VERSION);
        match self {
            Unfit::File(NotLoadable::Empty) => write!(to, "it is empty; build it again"),
            Unfit::File(NotLoadable::Text) => write!(to, "it is a text file, not a compiled library"),
            Unfit::File(NotLoadable::NotALibrary) => {
                write!(to, "it is not a {system} shared library; build it with crate-type = [\"cdylib\"]")
            }
            Unfit::File(NotLoadable::Truncated) => write!(to, "it is truncated or damaged; build or copy it again"),
            Unfit::File(NotLoadable::OtherCpu) => write!(to, "it was built for another CPU; build it for {cpu}"),
            Unfit::File(NotLoadable::OtherSystem(format)) => {
                write!(to, "it was built for {}; build it for {system}", format.system())
            }
            Unfit::NoExport(Export::Specs) => {
                write!(to, "it is not a spec library: it exports no specs; it must use rspec-dsl, or implement rspec.h")
            }
            Unfit::NoExport(Export::Reporter) => {
                write!(to, "it is not a reporter plug-in; it needs `export_reporter!`")
            }
            Unfit::OtherVersion(theirs) => {
                write!(to, "it has ABI version {theirs}, and this rspec-run has version {ours}; upgrade rspec-run")
            }
        }
    }
}

pub fn inspect(file: &File, wanted: Export) -> Result<LibraryFacts, Unfit> {
    let prefix = if wanted == Export::Specs { abi::SPEC_ENTRY_PREFIX } else { abi::REPORTER_ENTRY_PREFIX };
    let facts = os::formats::inspect(file, prefix, os::library::FORMAT).map_err(Unfit::File)?;
    match facts.exports.first() {
        _ if facts.exports.contains(&abi::VERSION.to_string()) => Ok(facts),
        Some(version) => Err(Unfit::OtherVersion(version.clone())),
        None => Err(Unfit::NoExport(wanted)),
    }
}
