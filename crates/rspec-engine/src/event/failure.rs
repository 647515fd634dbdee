//! Why something failed, and where.

use std::fmt;
use std::sync::Arc;

/// A location in a source file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct Location {
    /// Relative to [`RunStart::root`](super::RunStart::root) if the file is below it.
    pub file: Arc<str>,
    /// Counted from 1; 0 if unknown.
    pub line: u32,
    /// Counted from 1; 0 if unknown.
    pub column: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.line, self.column) {
            (0, _) => write!(to, "{}", self.file),
            (line, 0) => write!(to, "{}:{line}", self.file),
            (line, column) => write!(to, "{}:{line}:{column}", self.file),
        }
    }
}

/// The broad cause of a failure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "camelCase"))]
#[non_exhaustive]
pub enum FailureKind {
    /// The timeout expired.
    Timeout,
    /// The process crashed or exited.
    Crash,
    /// A panic, a returned error, a failed expectation or a violated run rule.
    #[default]
    #[cfg_attr(feature = "serde", serde(other))]
    Error,
}

/// One call in a backtrace.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct Frame {
    /// The function's name.
    pub function: String,
    /// Where the call was, if the library has debug information.
    pub location: Option<Location>,
}

/// Why a test, hook or library failed.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, rename_all = "camelCase"))]
#[non_exhaustive]
pub struct Failure {
    /// The broad cause.
    pub kind: FailureKind,
    /// What went wrong.
    pub message: String,
    /// Where it went wrong.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub location: Option<Location>,
    /// The source line at `location`.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub source_line: Option<String>,
    /// If `location` is outside the test or hook: the line in the test or hook that led there, or else its declaration.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub test_location: Option<Location>,
    /// The source line at `test_location`.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub test_source_line: Option<String>,
    /// The actual value, or the left side of an `assert_eq!`, formatted for a diff.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub actual: Option<String>,
    /// The expected value, or the right side of an `assert_eq!`, formatted for a diff.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub expected: Option<String>,
    /// The backtrace, innermost call first.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub frames: Vec<Frame>,
    /// Extra information, such as hooks that did not run because their process died.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub notes: Vec<String>,
    /// Further failures of the same body, from soft expectations or its threads.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub also: Vec<Failure>,
    /// The shell command that reruns only what failed.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub rerun: Option<String>,
}

impl Failure {
    /// A failure with nothing but a message.
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Failure {
        Failure { kind, message: message.into(), ..Failure::default() }
    }

    /// The failure of a body that exceeded its timeout.
    pub fn timeout(limit_ms: u64) -> Failure {
        let advice = "If it needs longer, use `.timeout(…)` or --timeout.";
        Failure::new(FailureKind::Timeout, format!("Timeout of {limit_ms}ms exceeded. {advice}"))
    }

    /// The first of `failures`, with the others in [`Failure::also`].
    pub fn combine(failures: impl IntoIterator<Item = Failure>) -> Option<Failure> {
        let mut failures = failures.into_iter();
        let mut first = failures.next()?;
        first.also.extend(failures);
        Some(first)
    }

    /// This failure, followed by those in [`Failure::also`].
    pub fn all(&self) -> impl Iterator<Item = &Failure> {
        std::iter::once(self).chain(&self.also)
    }
}
