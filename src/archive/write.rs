//! Writes an archive atomically.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use rspec_engine::event::Id;

use super::frames::Compressor;
use super::manifest::{self, Manifest, StoredFile};
use crate::os::{files, interrupts};
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

/// Stable across releases: the same contents always give the same digest.
pub fn source_digest(file: &Path) -> Option<Id> {
    Some(Id::default().child(&String::from_utf8_lossy(&fs::read(file).ok()?)))
}

/// Each of the `originals` must be in one of the manifest's folders. Returns the size of the archive.
pub fn write(path: &Path, mut manifest: Manifest, originals: &BTreeSet<PathBuf>) -> Result<u64> {
    manifest.version = manifest::VERSION;
    for original in originals {
        let outside =
            || Error::at("archive", original, "it is outside cargo's target folder, or its name is not UTF-8");
        manifest.files.push(StoredFile {
            path: manifest.stored_path(original).ok_or_else(outside)?,
            bytes: original.metadata().map_err(|error| Error::at("read", original, error))?.len(),
            is_executable: files::is_executable(original),
            mode: files::mode(original),
        });
    }
    let cannot_write = |error: io::Error| Error::at("write", path, error);
    manifest.check().map_err(|problem| Error::at("write", path, problem))?;
    let json: Vec<u8> = serde_json::to_vec(&manifest).map_err(|error| Error::at("write", path, error))?;
    fs::create_dir_all(paths::folder_of(path)).map_err(cannot_write)?;
    let draft = files::successor(path, paths::folder_of(path)).map_err(cannot_write)?;
    let mut tar = tar::Builder::new(Compressor::new(draft.as_file()));
    let entry =
        StoredFile { path: manifest::NAME.to_owned(), bytes: json.len() as u64, is_executable: false, mode: None };
    append(&mut tar, &entry, &json[..]).map_err(cannot_write)?;
    for (original, entry) in originals.iter().zip(&manifest.files) {
        if interrupts::interrupt().is_some() {
            bail!("interrupted");
        }
        let file = File::open(original).map_err(|error| Error::at("read", original, error))?;
        let mut contents = file.take(entry.bytes);
        append(&mut tar, entry, &mut contents).map_err(cannot_write)?;
        if contents.get_ref().metadata().map_err(cannot_write)?.len() != entry.bytes {
            return Err(Error::at("archive", original, "another build changed it while it was being read; try again"));
        }
    }
    tar.into_inner().and_then(|mut compressor| compressor.flush()).map_err(cannot_write)?;
    let file: File = draft.persist(path).map_err(|error| cannot_write(error.error))?;
    Ok(file.metadata().map_err(cannot_write)?.len())
}

fn append(tar: &mut tar::Builder<impl Write>, entry: &StoredFile, contents: impl Read) -> io::Result<()> {
    let mut header = tar::Header::new_gnu();
    header.set_size(entry.bytes);
    header.set_mode(entry.mode.unwrap_or(if entry.is_executable { 0o755 } else { 0o644 }));
    tar.append_data(&mut header, &entry.path, contents)
}
