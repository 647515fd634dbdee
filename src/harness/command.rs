//! A harness with its tests, and how to have it run some of them.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use super::rustdoc;
use crate::os::test_process::LogFile;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Libtest,
    /// It takes libtest's options too, but splits them at spaces.
    Rustdoc,
    /// A program with `harness = false`. It is one test, and its exit status is the verdict.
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
    /// Only a run that starts no test asks for this beforehand.
    pub is_ignored: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Harness {
    pub kind: Kind,
    /// The program and its first arguments.
    pub command: Vec<OsString>,
    pub ignored: Ignored,
    /// Of the suite that holds its tests.
    pub title: String,
    /// The root source file of its target, or else the program.
    pub root: PathBuf,
    /// In the order in which it starts them, except that rustdoc starts those first that it has merged.
    pub tests: Vec<CargoTest>,
    /// Its tests that stand for `#[spec]` functions, and so are not among the others.
    pub spec_tests: Vec<String>,
    /// Why it could not list them, and what it printed.
    pub problem: Option<(String, String)>,
}

/// How one process is to run tests.
pub struct Options<'a> {
    /// Where it is to write each verdict.
    pub log: &'a Path,
    pub threads: usize,
    pub captures: bool,
    pub shows_output: bool,
    /// 0 for none.
    pub timeout_ms: u64,
}

pub struct Invocation {
    pub command: Vec<OsString>,
    /// The tests that it runs, in order. Doctests cannot always be told apart, so these may be more than were wanted.
    pub tests: Vec<usize>,
    /// Whether it holds each test to the time limit by itself, and says so in the log.
    pub keeps_time: bool,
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
        Harness { kind, command, ignored: Ignored::Pending, title, root, tests, spec_tests, problem: None }
    }

    /// The command line with these options of libtest's.
    pub(super) fn command_with(&self, options: Vec<OsString>) -> Vec<OsString> {
        let ignored = match self.ignored {
            Ignored::Pending => None,
            Ignored::Only => Some("--ignored".into()),
            Ignored::Included => Some("--include-ignored".into()),
        };
        let lead = (self.kind == Kind::Rustdoc).then(|| OsString::from("--test-args"));
        let options = ignored.into_iter().chain(options).flat_map(|option| lead.clone().into_iter().chain([option]));
        self.command.iter().cloned().chain(options).collect()
    }

    /// The command line that makes the program a worker for its specs, if it has any.
    pub fn worker_command(&self) -> Option<Vec<OsString>> {
        let options = ["--exact", self.spec_tests.first()?, "--nocapture", "--test-threads=1", "--format=terse"];
        Some(self.command.iter().cloned().chain(options.map(OsString::from)).collect())
    }

    /// `wanted` are indexes in [`Harness::tests`], in ascending order.
    pub fn invocation(&self, wanted: &[usize], options: &Options<'_>) -> io::Result<Invocation> {
        if self.kind == Kind::Custom {
            return Ok(Invocation {
                command: self.command_with(Vec::new()),
                tests: wanted.to_vec(),
                keeps_time: false,
            });
        }
        let mut words: Vec<OsString> = vec!["--logfile".into(), options.log.into(), "--color=never".into()];
        words.push(format!("--test-threads={}", options.threads).into());
        let (filters, tests) = match self.kind {
            Kind::Rustdoc => {
                rustdoc::filters(&self.tests.iter().map(|test| &*test.name).collect::<Vec<&str>>(), wanted)
            }
            _ => (self.exact_filters(wanted), wanted.to_vec()),
        };
        words.extend(filters.into_iter().map(OsString::from));
        let is_limited = self.kind == Kind::Rustdoc && options.timeout_ms > 0;
        // Merged doctests would pass by the runner that limits them, and each edition's program would create the log.
        let must_not_merge = is_limited || (self.kind == Kind::Rustdoc && !LogFile::CAN_BE_REOPENED);
        // This option also keeps rustdoc from merging them.
        words.extend((options.shows_output || must_not_merge).then(|| "--show-output".into()));
        words.extend((!options.captures && self.kind == Kind::Libtest).then(|| "--nocapture".into()));
        let mut command = self.command_with(words);
        let keeps_time = is_limited && rustdoc::takes_runner(&command[0]);
        if keeps_time {
            rustdoc::limit_doctests(&mut command, options.timeout_ms, options.log)?;
        }
        Ok(Invocation { command, tests, keeps_time })
    }

    /// Names the tests that are wanted, or the others if those are fewer.
    fn exact_filters(&self, wanted: &[usize]) -> Vec<String> {
        let name = |index: usize| self.tests[index].name.clone();
        let mut filters = vec!["--exact".to_owned()];
        if 2 * wanted.len() <= self.tests.len() {
            filters.extend(wanted.iter().copied().map(name));
        } else {
            let others = (0..self.tests.len()).filter(|index| wanted.binary_search(index).is_err()).map(name);
            filters.extend(others.chain(self.spec_tests.clone()).flat_map(|name| ["--skip".to_owned(), name]));
        }
        filters
    }
}
