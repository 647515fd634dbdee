//! A path of the build machine that is compiled into an archived test binary, and what it means for results.

use std::path::PathBuf;

use rspec_engine::event::{Status, TestResult};
use rspec_reporters::text;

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
            CompiledPath::Missing(path) => (path, "It does not exist here, so their failures count as not run"),
            CompiledPath::OtherContents(path) => (path, "Other files are there now, so their tests count as not run"),
        };
        format!(
            "{} is compiled into {}. {effect}; read the variable at run time with std::env::var, or use the same \
             checkout path on both machines",
            path.display(),
            titles.join(", ")
        )
    }

    /// Changes a result that the path may have caused to "not run".
    pub(super) fn review(&self, result: &mut TestResult) {
        let (path, state): (&PathBuf, &str) = match (self, result.status) {
            (CompiledPath::Missing(path), Status::Failed) => (path, "does not exist here"),
            (CompiledPath::OtherContents(path), Status::Failed | Status::Passed) => (path, "holds other files here"),
            _ => return,
        };
        let mut reason = format!("its test binary has the path {} compiled in, which {state}", path.display());
        if let Some(failure) = result.failure.take() {
            reason += &format!(". It failed with: {}", text::shortened(&failure.message, 500));
        }
        result.status = Status::NotRun;
        result.reason = Some(reason);
    }
}
