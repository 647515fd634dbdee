//! Holds on to a library as it was when the run began, so that a rebuild harms neither a worker nor its successor.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use super::inspect::{Export, Facts, Unfit, inspect};
use crate::error::{Error, Result};
use crate::os::files::{self, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loading {
    /// Enough for what cargo builds: it puts a new file in place of the old one, which stays open here.
    InPlace,
    /// `cp` writes over a file, which kills a process that has it mapped. What is still in cargo's target folder is
    /// loaded in place even so.
    FromCopy,
}

pub struct Pinned {
    pub path: PathBuf,
    pub facts: Facts,
    pub stamp: Stamp,
    original: File,
    copy: Option<File>,
}

impl Pinned {
    /// The inner error says that the file is readable, but no library to load.
    pub fn open(path: &Path, loading: Loading) -> Result<std::result::Result<Pinned, Unfit>> {
        let cannot_read = |error: io::Error| Error::at("read", path, error);
        if !path.metadata().map_err(cannot_read)?.is_file() {
            return Ok(Err(Unfit::NotALibrary));
        }
        let original = File::open(path).map_err(cannot_read)?;
        let stamp = Stamp::of(&original.metadata().map_err(cannot_read)?);
        let facts = match inspect(&original, Export::Specs) {
            Ok(facts) => facts,
            Err(unfit) => return Ok(Err(unfit)),
        };
        let is_cargos = path.ancestors().skip(1).take(2).any(|folder| folder.join(".cargo-lock").exists());
        let copy = (loading == Loading::FromCopy && !is_cargos && !facts.is_anchored).then(|| copy(&original, &facts));
        Ok(Ok(Pinned { path: path.to_owned(), facts, stamp, copy: copy.transpose().map_err(cannot_read)?, original }))
    }

    /// What a worker should open.
    pub fn load_path(&self) -> PathBuf {
        match &self.copy {
            Some(copy) => files::shared_path(copy),
            None if Stamp::at(&self.path).is_some_and(|now| now.identity == self.stamp.identity) => self.path.clone(),
            None => self.symbols_path(),
        }
    }

    /// Where its debug information is, for as long as [`Pinned::stamp`] holds.
    pub fn symbols_path(&self) -> PathBuf {
        files::shared_path(&self.original)
    }
}

fn copy(mut original: &File, facts: &Facts) -> io::Result<File> {
    // Most of a debug build is of use only to a library that prints backtraces itself, as anyhow does.
    let length = if crate::settings::backtraces_asked_for() { u64::MAX } else { facts.loaded_bytes };
    let mut copy = files::anonymous("spec library")?;
    original.rewind()?;
    io::copy(&mut original.take(length), &mut copy)?;
    Ok(copy)
}
