//! A unit is the source of one test tree: a spec library, a test binary's specs, its `#[test]`s, or a crate's doctests.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::{Defaults, Role};

use super::pin::Pinned;
use crate::harness::Harness;
use crate::os::Program;
use crate::support::observer::Activity;
use crate::support::paths;

/// The program that runs a unit's tests.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Host {
    /// rspec-run itself, as a worker that loads spec libraries.
    #[default]
    Runner,
    /// A test binary, which this command line turns into a worker for its own specs.
    SpecBinary(Vec<OsString>),
    /// A test binary or rustdoc, driven only through its command line.
    Harness(Arc<Harness>),
}

/// How a worker is started. Units with equal launches share a worker.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Launch {
    pub folder: Option<PathBuf>,
    pub env: Vec<(OsString, OsString)>,
    /// The worker's `argv[0]`, so that it sees the path that a test binary would.
    pub name: Option<PathBuf>,
    /// The target runner and its arguments, such as valgrind.
    pub runner: Vec<OsString>,
    pub host: Host,
}

impl Launch {
    /// How to start `command` in this folder and environment, through the target runner.
    pub fn program(&self, command: &[OsString], exported: &[(OsString, OsString)]) -> Program {
        let arguments = [&self.runner, command].concat();
        Program {
            path: arguments[0].clone(),
            arguments,
            env: [&self.env, exported].concat(),
            folder: self.folder.clone(),
            input: None,
        }
    }

    pub fn harness(&self) -> Option<&Arc<Harness>> {
        if let Host::Harness(harness) = &self.host { Some(harness) } else { None }
    }
}

/// Defaults for a unit's tests, which a test or a rule can override. Each package of a workspace can have its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct UnitDefaults {
    pub limits: Defaults,
    pub forbid_pending: bool,
}

pub struct TestUnit {
    /// The name that ids derive from: the file name, unless two libraries have the same one.
    pub name: String,
    pub file: Pinned,
    pub role: Role,
    pub launch: Arc<Launch>,
    /// The folder that the compiler ran in, if we know.
    pub compiled_in: Option<PathBuf>,
    pub defaults: UnitDefaults,
    /// Begin this activity whenever the unit's code may run, so that the files it reads count as its inputs.
    pub activity: Activity,
}

impl TestUnit {
    pub fn new(name: String, file: Pinned, role: Role, launch: Arc<Launch>, compiled_in: Option<PathBuf>) -> TestUnit {
        TestUnit {
            name,
            file,
            role,
            launch,
            compiled_in,
            defaults: UnitDefaults::default(),
            activity: Activity::default(),
        }
    }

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
