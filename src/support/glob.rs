//! A path that may end in a glob.

use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};
use walkdir::{DirEntry, WalkDir};

use super::error::{Error, Result};
use super::paths;

#[derive(Clone, Debug)]
pub struct PathPattern {
    /// The part that is taken literally: absolute and normalised.
    pub base: PathBuf,
    glob: Option<GlobMatcher>,
}

impl PathPattern {
    pub fn new(pattern: &Path) -> Result<PathPattern> {
        let whole = paths::absolute(pattern);
        let mut base = PathBuf::new();
        let mut parts = whole.iter().peekable();
        // A path that exists is taken literally, even if it contains glob characters.
        while let Some(part) =
            parts.next_if(|part| !part.to_string_lossy().contains(['*', '?', '[', '{']) || base.join(part).exists())
        {
            base.push(part);
        }
        let rest = parts.map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/");
        if rest.is_empty() {
            return Ok(PathPattern { base, glob: None });
        }
        let glob = GlobBuilder::new(&rest).literal_separator(true).empty_alternates(true).build();
        let glob = glob
            .map_err(|error| Error::new(format_args!("{} is not a valid glob: {}", pattern.display(), error.kind())))?;
        Ok(PathPattern { base, glob: Some(glob.compile_matcher()) })
    }

    pub fn literal(path: PathBuf) -> PathPattern {
        PathPattern { base: path, glob: None }
    }

    pub fn all(patterns: &[PathBuf]) -> Result<Vec<PathPattern>> {
        patterns.iter().map(|pattern| PathPattern::new(pattern)).collect()
    }

    /// Resolves symbolic links in the base, so that the pattern can match canonical paths.
    pub fn without_links(self) -> PathPattern {
        PathPattern { base: paths::resolved(&self.base), ..self }
    }

    /// The pattern in the form that [`PathPattern::new`] accepts.
    pub fn to_path(&self) -> PathBuf {
        self.base.iter().chain(self.glob.iter().map(|glob| glob.glob().glob().as_ref())).collect()
    }

    pub fn is_glob(&self) -> bool {
        self.glob.is_some()
    }

    pub fn matches(&self, path: &Path) -> bool {
        path.strip_prefix(&self.base)
            .is_ok_and(|rest| self.glob.as_ref().map_or(rest == Path::new(""), |glob| glob.is_match(rest)))
    }

    /// Whether the pattern matches `path` or one of its ancestors.
    pub fn covers(&self, path: &Path) -> bool {
        path.ancestors().any(|path| self.matches(path))
    }

    /// How far below the base a match can be.
    pub fn depth(&self) -> usize {
        match self.glob.as_ref().map(|glob| glob.glob().glob()) {
            None => 0,
            Some(glob) if glob.contains("**") => usize::MAX,
            Some(glob) => glob.split('/').count(),
        }
    }

    /// Whether the glob asks for hidden files, which are otherwise skipped.
    pub fn wants_hidden(&self) -> bool {
        self.glob.as_ref().is_some_and(|glob| glob.glob().glob().split('/').any(|part| part.starts_with('.')))
    }
}

/// The entries of `folder` down to `depth`, sorted by name. Symbolic links are followed, except when they form a loop.
pub fn walk(
    folder: &Path,
    depth: usize,
    mut enters: impl FnMut(&DirEntry) -> bool,
) -> impl Iterator<Item = Result<DirEntry>> {
    let entries = WalkDir::new(folder).max_depth(depth).follow_links(true).sort_by_file_name().into_iter();
    entries.filter_entry(move |entry| entry.depth() == 0 || enters(entry)).filter_map(|entry| {
        match entry {
            Ok(entry) => Some(Ok(entry)),
            // A symlink loop or a dangling link hides no files, so it is not an error.
            Err(error) if error.io_error().is_none_or(|cause| cause.kind() != std::io::ErrorKind::PermissionDenied) => {
                None
            }
            Err(error) => {
                Some(Err(Error::at("read", error.path().unwrap_or(Path::new("a folder")), "permission denied")))
            }
        }
    })
}

pub fn is_hidden(entry: &DirEntry) -> bool {
    entry.file_name().as_encoded_bytes().starts_with(b".")
}
