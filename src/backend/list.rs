//! The flat list of tests that a test binary or a crate's doctests have.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::settings::cores;
use super::unit::Launch;
use crate::support::variables;

/// How to treat `#[ignore]`d tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ignored {
    #[default]
    Pending,
    Only,
    Included,
}

impl Ignored {
    /// The option that tells libtest this.
    pub fn option(self) -> Option<&'static str> {
        match self {
            Ignored::Pending => None,
            Ignored::Only => Some("--ignored"),
            Ignored::Included => Some("--include-ignored"),
        }
    }
}

/// Options for listing tests.
#[derive(Clone, Copy, Debug, Default)]
pub struct Listing {
    pub ignored: Ignored,
    /// Whether to ask which tests are ignored, even if that takes a second call. A run need not ask: its output names
    /// the ignored tests, with their reasons.
    pub marks_ignored: bool,
    pub limit: Duration,
    /// How many targets may list their tests at once, if `--jobs` is set.
    pub jobs: Option<usize>,
    /// Whether to extract the code of doctests too, so that we can compile them without rustdoc.
    pub extracts_doctests: bool,
}

impl Listing {
    pub fn threads(&self) -> usize {
        self.jobs.unwrap_or_else(cores).max(1)
    }
}

/// Archives store this, so fields may be added but not changed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListedTest {
    pub name: String,
    pub file: PathBuf,
    pub line: u32,
    /// If the test is known to be ignored in this run, the reason, which may be empty.
    pub ignored: Option<String>,
    /// Why a test from an archive cannot run on this machine.
    #[serde(skip)]
    pub obstacle: Option<String>,
}

/// Why the tests could not be listed.
#[derive(Clone, Debug)]
pub struct Problem {
    pub message: String,
    /// What the process printed.
    pub output: String,
}

pub struct List {
    pub launch: Launch,
    pub ignored: Ignored,
    /// In the order in which they start, except that rustdoc starts merged doctests first.
    pub tests: Vec<ListedTest>,
    pub problem: Option<Problem>,
}

impl List {
    pub fn new(launch: Launch, ignored: Ignored, listed: Result<Vec<ListedTest>, Problem>) -> List {
        List { launch, ignored, problem: listed.as_ref().err().cloned(), tests: listed.unwrap_or_default() }
    }

    /// Tests that `obstacle` keeps from running. `tests` is the full list, with the ignored tests marked.
    pub fn blocked(launch: Launch, ignored: Ignored, mut tests: Vec<ListedTest>, obstacle: &str) -> List {
        tests.retain(|test| ignored != Ignored::Only || test.ignored.is_some());
        for test in &mut tests {
            test.ignored.take_if(|_| ignored != Ignored::Pending);
            test.obstacle = Some(obstacle.to_owned());
        }
        List::new(launch, ignored, Ok(tests))
    }

    /// The value of an environment variable in a process that also gets the `added` ones.
    pub fn variable(&self, name: &str, added: &[(OsString, OsString)]) -> Option<OsString> {
        variables::seen(name, self.launch.env.iter().chain(added))
    }

    pub fn threads_from_variable(&self, added: &[(OsString, OsString)]) -> Option<usize> {
        self.variable("RUST_TEST_THREADS", added)?.to_str()?.parse().ok().filter(|&threads| threads > 0)
    }

    /// The number of threads that libtest chooses by default.
    pub fn usual_threads(&self, added: &[(OsString, OsString)]) -> usize {
        self.threads_from_variable(added).unwrap_or_else(cores)
    }
}
