//! Pins a library as it was when the run began, so that a rebuild affects neither a running worker nor a later one.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tempfile::TempDir;

use super::inspect::{Export, LoadProblem, inspect};
use crate::os::library::LOADING_LOCKS_FILE;
use crate::os::{LibraryFacts, NotLoadable, Stamp, files};
use crate::support::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loading {
    /// Safe for cargo's artifacts: cargo replaces a file instead of overwriting it, and we keep the old file open.
    InPlace,
    /// `cp` overwrites a file in place, which kills any process that has it mapped. A library that is still in cargo's
    /// target folder is loaded in place anyway.
    FromCopy {
        /// Debug info is most of a debug build, and only code that prints its own backtraces, like anyhow, needs it.
        with_debug_info: bool,
    },
}

pub struct Pinned {
    pub path: PathBuf,
    /// A link to the same file that other builds leave alone, or `path` if there is none.
    pub lasting_path: PathBuf,
    pub facts: LibraryFacts,
    pub stamp: Stamp,
    /// `None` on systems where an open file cannot be replaced.
    original: Option<File>,
    copy: OnceLock<io::Result<PrivateCopy>>,
}

struct PrivateCopy {
    path: PathBuf,
    has_debug_info: bool,
    /// Keeps the copy alive: either an anonymous file or a temporary folder.
    _home: (Option<File>, Option<TempDir>),
}

impl Pinned {
    /// The inner error means that the file is readable, but is not a loadable spec library.
    pub fn open(path: &Path, loading: Loading) -> Result<std::result::Result<Pinned, LoadProblem>> {
        let cannot_read = |error: io::Error| Error::at("read", path, error);
        if !path.metadata().map_err(cannot_read)?.is_file() {
            return Ok(Err(LoadProblem::File(NotLoadable::NotALibrary)));
        }
        let original = File::open(path).map_err(cannot_read)?;
        let stamp = Stamp::of(&original).map_err(cannot_read)?;
        let facts = match inspect(&original, Export::Specs) {
            Ok(facts) => facts,
            Err(unfit) => return Ok(Err(unfit)),
        };
        let is_in_target_dir = path.ancestors().skip(1).take(2).any(|folder| folder.join(".cargo-lock").exists());
        let length = match loading {
            _ if LOADING_LOCKS_FILE => Some(u64::MAX),
            Loading::FromCopy { .. } if is_in_target_dir || facts.is_anchored => None,
            Loading::FromCopy { with_debug_info } => Some(if with_debug_info { u64::MAX } else { facts.loaded_bytes }),
            Loading::InPlace => None,
        };
        let copy = length.map(|length| PrivateCopy::of(&original, path, length)).transpose();
        let copy = copy.map_err(|error| Error::at("make a temporary copy of", path, error))?;
        Ok(Ok(Pinned {
            facts,
            copy: copy.map(|copy| Ok(copy).into()).unwrap_or_default(),
            ..Pinned::new(path, original, stamp)
        }))
    }

    /// Pins a file that no worker loads, such as a test binary.
    pub fn unchecked(path: &Path) -> Result<Pinned> {
        let open = || File::open(path).and_then(|file| Ok((Stamp::of(&file)?, file)));
        open().map(|(stamp, file)| Pinned::new(path, file, stamp)).map_err(|error| Error::at("read", path, error))
    }

    fn new(path: &Path, file: File, stamp: Stamp) -> Pinned {
        let original: Option<File> = if LOADING_LOCKS_FILE { None } else { Some(file) };
        let (facts, copy) = Default::default();
        Pinned { path: path.to_owned(), lasting_path: path.to_owned(), facts, stamp, original, copy }
    }

    fn copy(&self) -> Option<&PrivateCopy> {
        self.copy.get()?.as_ref().ok()
    }

    fn shared_path(&self) -> Option<PathBuf> {
        files::shared_path(self.original.as_ref()?)
    }

    /// The path that a worker should load.
    pub fn load_path(&self) -> PathBuf {
        let has_its_name = || Stamp::at(&self.lasting_path).is_some_and(|now| now.identity == self.stamp.identity);
        if let (None, Some(original)) = (self.copy(), &self.original)
            && !has_its_name()
        {
            if let Some(path) = self.shared_path() {
                return path;
            }
            self.copy.get_or_init(|| PrivateCopy::of(original, &self.path, u64::MAX));
        }
        self.copy().map_or(&self.lasting_path, |copy| &copy.path).clone()
    }

    /// Whether [`Pinned::load_path`] may have returned `path`.
    pub fn is_called(&self, path: &Path) -> bool {
        let others = [self.copy().map(|copy| copy.path.clone()), self.shared_path()];
        path == self.lasting_path || others.iter().flatten().any(|other| other == path)
    }

    /// The file to read debug info from. `None` if it has been overwritten, and so would give wrong symbols.
    pub fn symbols_path(&self) -> Option<PathBuf> {
        let original = || self.shared_path().unwrap_or_else(|| self.lasting_path.clone());
        let whole = self.copy().filter(|copy| copy.has_debug_info).map(|copy| copy.path.clone());
        whole.or_else(|| Some(original()).filter(|path| Stamp::at(path) == Some(self.stamp)))
    }
}

impl PrivateCopy {
    /// Copies the first `length` bytes of `original`, which was opened at `path`.
    fn of(original: &File, path: &Path, length: u64) -> io::Result<PrivateCopy> {
        let fill =
            |mut copy: &File| (&*original).rewind().and_then(|()| io::copy(&mut original.take(length), &mut copy));
        let has_debug_info = length == u64::MAX;
        if files::shared_path(original).is_some() {
            let nameless = files::anonymous("spec library")?;
            let path = files::shared_path(&nameless).ok_or(io::ErrorKind::Unsupported)?;
            return fill(&nameless).map(|_| PrivateCopy { path, has_debug_info, _home: (Some(nameless), None) });
        }
        let folder = TempDir::with_prefix("rspec-run-")?;
        let path = folder.path().join(path.file_name().unwrap_or_default());
        fill(&File::create(&path)?).map(|_| PrivateCopy { path, has_debug_info, _home: (None, Some(folder)) })
    }
}
