//! A test harness, its command line and its tests.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use crate::doctests::{Extracted, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Libtest,
    /// Rustdoc accepts libtest's options too, but splits their values at spaces.
    Rustdoc,
    /// A `harness = false` binary that accepts libtest's command line, as those built on libtest-mimic do.
    Cases,
    /// Any other `harness = false` binary. It counts as one test, and its exit status is the verdict.
    Custom,
}

/// How to treat `#[ignore]`d tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ignored {
    #[default]
    Pending,
    Only,
    Included,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CargoTest {
    /// The name that the harness lists.
    pub name: String,
    pub file: PathBuf,
    pub line: u32,
    /// If the test is known to be ignored in this run, the reason, which may be empty.
    pub ignored: Option<String>,
    /// Why a test from an archive cannot run on this machine.
    pub obstacle: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Harness {
    pub kind: Kind,
    /// The program and its first arguments.
    pub command: Vec<OsString>,
    pub ignored: Ignored,
    /// For a [`Kind::Custom`] binary under `cargo rspec-run`: the arguments that cargo would pass to it.
    pub arguments: Option<Vec<OsString>>,
    /// The title of the suite that holds the harness's tests.
    pub title: String,
    /// The target's root source file, or else the test binary.
    pub root: PathBuf,
    /// In the order in which the harness starts them, except that rustdoc starts merged doctests first.
    pub tests: Vec<CargoTest>,
    /// The `#[test]`s that stand for `#[spec]` functions. They are not in `tests`.
    pub spec_tests: Vec<String>,
    /// Whether the harness can have any `spec_tests`.
    pub may_have_specs: bool,
    pub problem: Option<Problem>,
    /// For doctests, the details of the cargo build that they belong to.
    pub origin: Option<Origin>,
    /// The doctests behind `tests`, if we compile them ourselves.
    pub doctests: Option<Arc<Extracted>>,
    /// Why the doctests are left to rustdoc, although we were asked to compile them ourselves.
    pub fallback_reason: Option<String>,
    /// The tests as recorded in an archive.
    pub archived: Option<Archived>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Archived {
    /// The tests that the binary listed on the machine that built it.
    Listed(Vec<CargoTest>),
    Doctests(Arc<Extracted>),
    /// Doctests that were not compiled.
    NeedRustdoc(Vec<CargoTest>),
}

/// Why a harness could not list its tests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub message: String,
    /// The harness's stdout and stderr.
    pub output: String,
}

impl Kind {
    /// The separator between the parts of a test's name.
    pub fn separator(self) -> &'static str {
        if self == Kind::Rustdoc { " - " } else { "::" }
    }
}

impl Harness {
    /// A harness whose tests have not been listed yet.
    pub fn new(kind: Kind, command: Vec<OsString>, title: String, root: PathBuf) -> Harness {
        let (tests, spec_tests) = Default::default();
        Harness {
            kind,
            command,
            ignored: Ignored::Pending,
            arguments: None,
            title,
            root,
            tests,
            spec_tests,
            may_have_specs: true,
            problem: None,
            origin: None,
            doctests: None,
            fallback_reason: None,
            archived: None,
        }
    }

    /// The harness's command line, with these libtest `options`.
    pub fn command_with(&self, options: Vec<OsString>) -> Vec<OsString> {
        let ignored: Option<OsString> = match self.ignored {
            Ignored::Pending => None,
            Ignored::Only => Some("--ignored".into()),
            Ignored::Included => Some("--include-ignored".into()),
        };
        if let Some(arguments) = &self.arguments {
            let missing = ignored.filter(|option| !arguments.contains(option));
            return self.command.iter().chain(&missing).chain(arguments).cloned().collect();
        }
        let lead = (self.kind == Kind::Rustdoc).then(|| OsString::from("--test-args"));
        let options = ignored.into_iter().chain(options).flat_map(|option| lead.clone().into_iter().chain([option]));
        self.command.iter().cloned().chain(options).collect()
    }

    /// The command line that turns the test binary into a worker for its specs. `None` if it has no specs.
    pub fn worker_command(&self) -> Option<Vec<OsString>> {
        let options = ["--exact", self.spec_tests.first()?, "--nocapture", "--test-threads=1", "--format=terse"];
        Some(self.command.iter().cloned().chain(options.map(OsString::from)).collect())
    }
}
