//! A test binary whose tests have been listed, and its command lines.

use std::ffi::OsString;

use crate::backend::List;

/// What a test binary's `main` understands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Harness {
    Libtest,
    /// A `harness = false` binary that accepts libtest's command line, as those built on libtest-mimic do.
    Cases,
    /// Any other `harness = false` binary. It counts as one test, and its exit status is the verdict. Under
    /// `cargo rspec-run`, it gets the arguments that cargo would pass to it.
    Custom(Vec<OsString>),
}

pub struct TestBinary {
    /// The binary and its first arguments.
    pub command: Vec<OsString>,
    pub harness: Harness,
    pub list: List,
    /// The `#[test]`s that stand for `#[spec]` functions. They are not in `list`.
    pub spec_tests: Vec<String>,
}

impl TestBinary {
    /// The binary's command line, with these libtest `options` if it takes any.
    pub fn command_with(&self, options: impl IntoIterator<Item = impl Into<OsString>>) -> Vec<OsString> {
        let options: Vec<OsString> = match &self.harness {
            Harness::Custom(arguments) => arguments.clone(),
            Harness::Libtest | Harness::Cases => options.into_iter().map(Into::into).collect(),
        };
        let ignored = self.list.ignored.option().map(OsString::from).filter(|option| !options.contains(option));
        self.command.iter().cloned().chain(ignored).chain(options).collect()
    }

    /// The command line that turns the binary into a worker for its specs. `None` if it has no specs.
    pub fn worker_command(&self) -> Option<Vec<OsString>> {
        let options = ["--exact", self.spec_tests.first()?, "--nocapture", "--test-threads=1", "--format=terse"];
        Some(self.command.iter().cloned().chain(options.map(OsString::from)).collect())
    }
}
