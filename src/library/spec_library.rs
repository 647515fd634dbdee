//! A spec library that is ready to be loaded.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::Role;

use super::pin::Pinned;
use crate::paths;

/// What a worker is started with. Libraries with equal launches share a worker.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Launch {
    pub folder: Option<PathBuf>,
    pub env: Vec<(OsString, OsString)>,
    /// What the worker takes to be its own path, as a test program's first argument would be.
    pub name: Option<PathBuf>,
    /// A program and its arguments that the worker is started through, such as valgrind.
    pub runner: Vec<OsString>,
}

pub struct SpecLibrary {
    /// The name that ids derive from: the file's, unless two libraries share that.
    pub name: String,
    pub file: Pinned,
    pub role: Role,
    pub launch: Arc<Launch>,
    /// The folder that the compiler ran in, if we know.
    pub compiled_in: Option<PathBuf>,
}

impl SpecLibrary {
    /// The path that reports show for a source file that the compiler called `file`.
    pub fn locate(&self, file: &str) -> Arc<str> {
        let guesses = self.file.path.ancestors().skip(1).chain([paths::start()]);
        let mut candidates = self.compiled_in.as_deref().into_iter().chain(guesses).map(|root| root.join(file));
        match candidates.find(|path| path.is_file()) {
            Some(path) => paths::shown_source(&path),
            None => file.into(),
        }
    }
}
