//! Holds on to a library as it was when the run began, so that a rebuild harms neither a worker nor its successor.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use super::inspect::{Export, Unfit, inspect};
use crate::error::{Error, Result};
use crate::os::files::{self, Stamp};
use crate::os::{LibraryFacts, NotLoadable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loading {
    /// Enough for what cargo builds: it puts a new file in place of the old one, which stays open here.
    InPlace,
    /// `cp` writes over a file, which kills a process that has it mapped. What is still in cargo's target folder is
    /// loaded in place even so.
    FromCopy {
        /// Most of a debug build is of use only to a library that prints backtraces itself, as anyhow does.
        with_debug_info: bool,
    },
}

pub struct Pinned {
    pub path: PathBuf,
    /// Another name of the same file, if it has one that other builds leave alone.
    pub lasting_path: PathBuf,
    pub facts: LibraryFacts,
    pub stamp: Stamp,
    original: File,
    copy: Option<File>,
}

impl Pinned {
    /// The inner error says that the file is readable, but no library to load.
    pub fn open(path: &Path, loading: Loading) -> Result<std::result::Result<Pinned, Unfit>> {
        let cannot_read = |error: io::Error| Error::at("read", path, error);
        if !path.metadata().map_err(cannot_read)?.is_file() {
            return Ok(Err(Unfit::File(NotLoadable::NotALibrary)));
        }
        let original = File::open(path).map_err(cannot_read)?;
        let stamp = Stamp::of(&original.metadata().map_err(cannot_read)?);
        let facts = match inspect(&original, Export::Specs) {
            Ok(facts) => facts,
            Err(unfit) => return Ok(Err(unfit)),
        };
        let is_cargos = path.ancestors().skip(1).take(2).any(|folder| folder.join(".cargo-lock").exists());
        let copy = match loading {
            Loading::FromCopy { with_debug_info } if !is_cargos && !facts.is_anchored => {
                Some(copy(&original, &facts, with_debug_info).map_err(cannot_read)?)
            }
            _ => None,
        };
        Ok(Ok(Pinned { path: path.to_owned(), lasting_path: path.to_owned(), facts, stamp, original, copy }))
    }

    /// A file that no worker loads, such as a program.
    pub fn unchecked(path: &Path) -> Result<Pinned> {
        let cannot_read = |error: io::Error| Error::at("read", path, error);
        let original = File::open(path).map_err(cannot_read)?;
        let (stamp, facts) = (Stamp::of(&original.metadata().map_err(cannot_read)?), LibraryFacts::default());
        Ok(Pinned { path: path.to_owned(), lasting_path: path.to_owned(), facts, stamp, original, copy: None })
    }

    /// What a worker should open.
    pub fn load_path(&self) -> PathBuf {
        match &self.copy {
            Some(copy) => files::shared_path(copy),
            None if Stamp::at(&self.lasting_path).is_some_and(|now| now.identity == self.stamp.identity) => {
                self.lasting_path.clone()
            }
            None => self.symbols_path(),
        }
    }

    /// Whether [`Pinned::load_path`] can have given `path`.
    pub fn is_called(&self, path: &Path) -> bool {
        path == self.lasting_path || path == files::shared_path(self.copy.as_ref().unwrap_or(&self.original))
    }

    /// Where its debug information is, for as long as [`Pinned::stamp`] holds.
    pub fn symbols_path(&self) -> PathBuf {
        files::shared_path(&self.original)
    }
}

fn copy(mut original: &File, facts: &LibraryFacts, is_whole: bool) -> io::Result<File> {
    let length = if is_whole { u64::MAX } else { facts.loaded_bytes };
    let mut copy = files::anonymous("spec library")?;
    original.rewind()?;
    io::copy(&mut original.take(length), &mut copy)?;
    Ok(copy)
}
