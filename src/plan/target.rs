//! A target is what cargo builds and `--changed` skips as a whole: a spec library, a test binary or a crate's doctests.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_engine::Role;

use crate::backend::{CompiledPath, Launch, ListedTest, Variables};
use crate::cargo::CargoTarget;
use crate::doctests;
use crate::find::Prebuilt;
use crate::specs::Pinned;
use crate::support::observer::Activity;
use crate::support::paths;

#[derive(Clone)]
pub struct Target {
    /// What reports call it, and what the ids of its tests derive from.
    pub title: String,
    /// The spec library or test binary. For doctests, the root file of their library.
    pub file: PathBuf,
    pub kind: Kind,
    /// How cargo starts its tests.
    pub launch: Launch,
    /// `None` if the user named the compiled file.
    pub origin: Option<Origin>,
    pub role: Role,
    /// Lower runs earlier.
    pub rank: usize,
    /// Whether only the tests in certain source files are wanted.
    pub is_chosen_by_file: bool,
    /// Whether `--changed` or `--changed-since` leaves it out.
    pub is_unchanged: bool,
    pub activity: Activity,
}

#[derive(Clone)]
pub enum Kind {
    Library(Library),
    TestBinary(Binary),
    Doctests(Box<doctests::Source>),
}

#[derive(Clone)]
pub struct Library {
    pub file: Arc<Pinned>,
    /// The path that the worker sees as its own, like a test binary's first argument.
    pub program_name: Option<PathBuf>,
    /// The same target as a test binary, which is compiled with `cfg(test)`.
    pub test_binary: Option<Box<Target>>,
}

#[derive(Clone)]
pub struct Binary {
    /// The binary and its first arguments.
    pub command: Vec<OsString>,
    pub main: Main,
    /// The `CARGO_BIN_EXE_*` variables that its specs get and its `#[test]`s do not.
    pub spec_env: Variables,
}

/// The `main` function of a test binary.
#[derive(Clone)]
pub enum Main {
    Libtest {
        may_have_specs: bool,
        /// The tests that the binary listed on the machine that archived it.
        archived: Vec<ListedTest>,
    },
    /// That of `rspec_dsl::main!`. In the first release, it could not become a worker.
    Specs {
        is_known_worker: bool,
    },
    Custom,
}

/// What cargo has built a target from.
#[derive(Clone)]
pub struct Origin {
    pub target: CargoTarget,
    /// The root of its package.
    pub package: PathBuf,
    /// Its root source file. Like `sources`, it has its symlinks resolved.
    pub root: PathBuf,
    /// For a library, every local file that went into it. Otherwise the source files of its own crate.
    pub sources: Vec<PathBuf>,
    /// Set only for a target from an archive.
    pub compiled_path: Option<CompiledPath>,
}

impl Target {
    /// A target whose tests are all wanted, and come last. Without a `title`, it is named after its file, so that its
    /// ids are the same wherever it is copied to.
    pub fn new(title: Option<String>, file: PathBuf, kind: Kind, launch: Launch, origin: Option<Origin>) -> Target {
        Target {
            title: title.unwrap_or_else(|| file_name(&file)),
            file,
            kind,
            launch,
            origin,
            role: Role::Specs,
            rank: usize::MAX,
            is_chosen_by_file: false,
            is_unchanged: false,
            activity: Activity::default(),
        }
    }

    /// Its root source file, or else the compiled file.
    pub fn root(&self) -> &Path {
        self.origin.as_ref().map_or(&self.file, |origin| &origin.root)
    }

    pub fn package(&self) -> Option<&Path> {
        self.origin.as_ref().map(|origin| origin.package.as_path())
    }

    pub fn sources(&self) -> &[PathBuf] {
        self.origin.as_ref().map_or(&[], |origin| &origin.sources)
    }

    pub fn library(&self) -> Option<&Library> {
        if let Kind::Library(library) = &self.kind { Some(library) } else { None }
    }
}

fn file_name(file: &Path) -> String {
    file.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Adds the compiled files that the user named, which get no environment from cargo, to the `built` targets. The
/// `--require` libraries come first, then the others by rank.
pub fn in_run_order(built: Vec<Target>, libraries: Vec<Prebuilt>, binaries: Vec<(PathBuf, usize)>) -> Vec<Target> {
    let built_files: Vec<PathBuf> =
        built.iter().filter(|_| !libraries.is_empty()).map(|own| paths::resolved(&own.file)).collect();
    let is_new =
        |library: &Prebuilt| built_files.is_empty() || !built_files.contains(&paths::resolved(&library.file.path));
    let mut targets: Vec<Target> = built;
    for Prebuilt { file, role, rank } in libraries.into_iter().filter(is_new) {
        let path: PathBuf = file.path.clone();
        let kind = Kind::Library(Library { file: Arc::new(file), program_name: None, test_binary: None });
        targets.push(Target { role, rank, ..Target::new(None, path, kind, Launch::default(), None) });
    }
    let mut uses: HashMap<String, usize> = HashMap::new();
    for library in targets.iter().filter(|target| target.library().is_some()) {
        *uses.entry(file_name(&library.file)).or_default() += 1;
    }
    for target in targets.iter_mut().filter(|target| uses.get(&target.title).is_some_and(|&count| count > 1)) {
        target.title = paths::shown(&target.file);
    }
    for (file, rank) in binaries {
        let main = Main::Libtest { may_have_specs: true, archived: Vec::new() };
        let kind = Kind::TestBinary(Binary { command: vec![file.clone().into()], main, spec_env: Vec::new() });
        targets.push(Target { rank, ..Target::new(None, file, kind, Launch::default(), None) });
    }
    targets.sort_by_key(|target| (target.role == Role::Specs, target.rank));
    targets
}
