//! A source file of specs.

use std::path::{Path, PathBuf};

use rspec_engine::Role;
use rspec_reporters::support::source::code;

/// How a file was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Name,
    Glob,
    Folder,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub line: Option<u32>,
    pub via: Via,
    pub role: Role,
    /// Lower runs earlier.
    pub rank: usize,
}

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rs")
}

/// Whether a source file has a `#[spec]`.
pub fn declares_specs(path: &Path) -> bool {
    has_code(path, &["#[spec]", "rspec_dsl::spec]"])
}

/// Whether a source file has a `#[test]`, or a similar attribute such as `#[tokio::test]`.
pub fn declares_libtest_tests(path: &Path) -> bool {
    has_code(path, &["#[test]", "::test]"])
}

/// Whether one of `pieces` is in the file, outside comments and strings.
pub fn has_code(path: &Path, pieces: &[&str]) -> bool {
    let bytes = std::fs::read(path).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let has_piece = |text: &str| pieces.iter().any(|piece| text.contains(piece));
    has_piece(&text) && has_piece(&code(&text).into_iter().map(|(_, c)| c).collect::<String>())
}
