//! A harness with its tests.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use crate::doctests::{Extracted, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Libtest,
    /// It takes libtest's options too, but splits them at spaces.
    Rustdoc,
    /// A program with `harness = false` that speaks libtest's command line, as those of libtest-mimic do.
    Cases,
    /// Any other program with `harness = false`. It is one test, and its exit status is the verdict.
    Custom,
}

/// What becomes of tests that are marked `ignore`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ignored {
    #[default]
    Pending,
    Only,
    Included,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CargoTest {
    /// As the harness calls it.
    pub name: String,
    pub file: PathBuf,
    pub line: u32,
    /// If it is known to be ignored in this run: why, or an empty string.
    pub ignored: Option<String>,
    /// Why it cannot run here, if it comes from an archive.
    pub obstacle: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Harness {
    pub kind: Kind,
    /// The program and its first arguments.
    pub command: Vec<OsString>,
    pub ignored: Ignored,
    /// For a [`Kind::Custom`] program under `cargo rspec-run`: all that cargo would pass to it.
    pub arguments: Option<Vec<OsString>>,
    /// Of the suite that holds its tests.
    pub title: String,
    /// The root source file of its target, or else the program.
    pub root: PathBuf,
    /// In the order in which it starts them, except that rustdoc starts those first that it has merged.
    pub tests: Vec<CargoTest>,
    /// Its tests that stand for `#[spec]` functions, and so are not among the others.
    pub spec_tests: Vec<String>,
    /// Whether it can have such tests at all.
    pub may_have_specs: bool,
    pub problem: Option<Problem>,
    /// For doctests, what their build was like.
    pub origin: Option<Origin>,
    /// The same as `tests`, if we compile them ourselves.
    pub doctests: Option<Arc<Extracted>>,
    /// Why we do not, although that was asked for.
    pub fallback_reason: Option<String>,
    /// What an archive knows of its tests.
    pub archived: Option<Archived>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Archived {
    /// What the program listed on the machine that built it.
    Listed(Vec<CargoTest>),
    Doctests(Arc<Extracted>),
    /// Doctests that were not compiled.
    NeedRustdoc(Vec<CargoTest>),
}

/// Why a harness could not list its tests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub message: String,
    /// What it printed.
    pub output: String,
}

impl Kind {
    /// What stands between the parts of a test's name.
    pub fn separator(self) -> &'static str {
        if self == Kind::Rustdoc { " - " } else { "::" }
    }
}

impl Harness {
    /// One whose tests are yet to be listed.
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

    /// The command line with these options of libtest's.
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

    /// The command line that makes the program a worker for its specs, if it has any.
    pub fn worker_command(&self) -> Option<Vec<OsString>> {
        let options = ["--exact", self.spec_tests.first()?, "--nocapture", "--test-threads=1", "--format=terse"];
        Some(self.command.iter().cloned().chain(options.map(OsString::from)).collect())
    }
}
