//! Adds to a package's files, and overwrites nothing.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::support::error::{Error, Result};
use crate::support::{paths, whole_file};

/// Creates a file unless it exists, and records the creation in `done`.
pub fn create(path: &Path, contents: &str, done: &mut Vec<String>) -> Result<()> {
    let created = fs::create_dir_all(paths::folder_of(path)).and_then(|()| File::create_new(path));
    match created.and_then(|mut file| file.write_all(contents.as_bytes())) {
        Ok(()) => done.push(format!("created {}", paths::shown(path))),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_file() => {}
        Err(error) => return Err(Error::at("create", path, error)),
    }
    Ok(())
}

/// Changes a text file, and keeps its byte-order mark and its kind of line ending.
pub fn edit(path: &Path, change: impl FnOnce(&str) -> Result<String>) -> Result<()> {
    let original = fs::read_to_string(path).map_err(|error| Error::at("read", path, error))?;
    let (mark, text) = original.split_at(if original.starts_with('\u{feff}') { 3 } else { 0 });
    let plain = text.replace("\r\n", "\n");
    let changed = change(&plain)?;
    if changed == plain {
        return Ok(());
    }
    let changed = if text.contains("\r\n") { changed.replace('\n', "\r\n") } else { changed };
    whole_file::replace(&paths::resolved(path), format!("{mark}{changed}").as_bytes())
        .map_err(|error| Error::at("write", path, error))
}
