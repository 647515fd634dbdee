//! A path of the build machine that is compiled into an archived test binary, and what it means for results.

use std::path::PathBuf;

use rspec_engine::event::{Status, TestResult};

/// What is at the path on this machine, from harmless to worst.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CompiledPath {
    /// The checkout that the archive was made from, with the same sources.
    OtherCheckout(PathBuf),
    /// The path does not exist, so a failure may not be the test's fault.
    Missing(PathBuf),
    /// Files of another build or revision, so even a pass cannot be trusted.
    OtherContents(PathBuf),
}

impl CompiledPath {
    /// The warning for a run that has the targets with these `titles`.
    pub fn warning(&self, titles: &[String]) -> String {
        let (path, effect): (&PathBuf, &str) = match self {
            CompiledPath::OtherCheckout(path) => (path, "Their tests read that checkout, and not this one"),
            CompiledPath::Missing(path) => (path, "It does not exist here, which may make their tests fail"),
            CompiledPath::OtherContents(path) => (path, "Other files are there now, so their passes count as not run"),
        };
        format!(
            "{} is compiled into {}. {effect}; read the variable at run time with std::env::var, or use the same \
             checkout path on both machines",
            path.display(),
            titles.join(", ")
        )
    }

    /// Adds the doubt to a failure that the path may have caused, and changes a pass that it may have caused to "not run".
    pub(super) fn review(&self, result: &mut TestResult) {
        let (path, state): (&PathBuf, &str) = match (self, result.status) {
            (CompiledPath::Missing(path), Status::Failed) => (path, "does not exist here"),
            (CompiledPath::OtherContents(path), Status::Failed | Status::Passed) => (path, "holds other files here"),
            _ => return,
        };
        let doubt: String = format!("its test binary has the path {} compiled in, which {state}", path.display());
        match &mut result.failure {
            Some(failure) => failure.message += &format!("\nnote: {doubt}"),
            None => (result.status, result.reason) = (Status::NotRun, Some(doubt)),
        }
    }
}
