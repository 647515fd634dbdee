//! Writes a file atomically.

use std::io::{self, Write};
use std::path::Path;

use super::paths;
use crate::os;

/// Replaces the file at `path`, and creates its folder if necessary.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = paths::folder_of(path);
    std::fs::create_dir_all(folder)?;
    let mut file = os::files::successor(path, folder)?;
    file.write_all(contents)?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
