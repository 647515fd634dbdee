//! Reads an archive as untrusted input: each entry must be the regular file that the manifest lists next.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::frames::Decompressor;
use super::manifest::{self, Manifest, StoredFile};
use super::relocation::Relocation;
use crate::os::{files, interrupts};
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

/// The limit on tar headers between two files. The tar crate reads a long name into memory, whatever its length.
const MAX_HEADER_BYTES: u64 = 1 << 20;
const FOREIGN: &str = "it is not an rspec-run archive; `rspec-run archive FILE` writes one";

/// A reader that fails once more than the `allowed` bytes are read.
struct Limited<'a> {
    from: Decompressor<BufReader<File>>,
    allowed: &'a Cell<u64>,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length: usize = self.from.read(buffer)?;
        let left: Option<u64> = self.allowed.get().checked_sub(length as u64);
        self.allowed.set(left.ok_or_else(|| io::Error::other("it holds more than its manifest lists"))?);
        Ok(length)
    }
}

fn open<'a>(path: &Path, allowed: &'a Cell<u64>) -> Result<tar::Archive<Limited<'a>>> {
    let file = File::open(path).map_err(|error| Error::at("read", path, error))?;
    let from = Decompressor::new(BufReader::new(file)).map_err(|_| Error::at("use", path, FOREIGN))?;
    Ok(tar::Archive::new(Limited { from, allowed }))
}

fn damaged(path: &Path, cause: impl Display) -> Error {
    Error::at("use", path, format_args!("it is damaged or truncated ({cause}); copy it again, or make a new one"))
}

pub fn read_manifest(path: &Path) -> Result<Manifest> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    let allowed = Cell::new(MAX_HEADER_BYTES);
    let mut tar = open(path, &allowed)?;
    let first = tar.entries().and_then(|mut entries| entries.next().transpose());
    let first =
        first.map_err(|error| damaged(path, error))?.filter(|entry| *entry.path_bytes() == *manifest::NAME.as_bytes());
    let mut entry = first.ok_or_else(|| Error::at("use", path, FOREIGN))?;
    if entry.size() > manifest::MAX_MANIFEST_BYTES {
        let limit: u64 = manifest::MAX_MANIFEST_BYTES >> 20;
        return Err(Error::at("use", path, format_args!("its manifest is larger than the limit of {limit} MiB")));
    }
    allowed.set(entry.size());
    let mut json: Vec<u8> = Vec::new();
    entry.read_to_end(&mut json).map_err(|error| damaged(path, error))?;
    let Header { version } = serde_json::from_slice(&json).map_err(|error| damaged(path, error))?;
    if !(1..=manifest::VERSION).contains(&version) {
        let problem = format!(
            "its format has version {version}, and this rspec-run reads 1 to {}; upgrade rspec-run",
            manifest::VERSION
        );
        return Err(Error::at("use", path, problem));
    }
    let manifest: Manifest = serde_json::from_slice(&json).map_err(|error| damaged(path, error))?;
    manifest.check().map_err(|problem| Error::at("use", path, problem))?;
    Ok(manifest)
}

/// `folder` must be new and empty.
pub fn unpack(path: &Path, manifest: &Manifest, folder: &Path) -> Result<()> {
    let allowed = Cell::new(manifest::MAX_MANIFEST_BYTES + MAX_HEADER_BYTES);
    let mut tar = open(path, &allowed)?;
    let mut entries = tar.entries().map_err(|error| damaged(path, error))?.skip(1);
    for listed in &manifest.files {
        if interrupts::interrupt().is_some() {
            bail!("interrupted");
        }
        let entry = entries.next().ok_or_else(|| damaged(path, format_args!("it ends before {:?}", listed.path)))?;
        let mut entry = entry.map_err(|error| damaged(path, error))?;
        let is_listed: bool = *entry.path_bytes() == *listed.path.as_bytes() && entry.size() == listed.bytes;
        if !is_listed || !entry.header().entry_type().is_file() {
            let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            return Err(damaged(path, format_args!("{name:?} is not the file that its manifest lists")));
        }
        allowed.set(listed.bytes + MAX_HEADER_BYTES);
        unpack_file(path, &mut entry, listed, &folder.join(&listed.path))?;
    }
    if entries.next().is_some() {
        return Err(damaged(path, "it holds more than its manifest lists"));
    }
    // The last checksum comes after the last entry.
    io::copy(&mut tar.into_inner(), &mut io::sink()).map_err(|error| damaged(path, error))?;
    let stored = manifest.empty_folders.iter().filter_map(|original| manifest.stored_path(original));
    for empty in stored.map(|stored| folder.join(stored)) {
        fs::create_dir_all(&empty).map_err(|error| Error::at("create", &empty, error))?;
    }
    Ok(())
}

fn unpack_file(archive: &Path, entry: &mut impl Read, listed: &StoredFile, to: &Path) -> Result<()> {
    let cannot_write = |error: io::Error| {
        Error::at("unpack", to, format_args!("{error}; set TMPDIR, or TEMP on Windows, to use another folder"))
    };
    fs::create_dir_all(paths::folder_of(to)).map_err(cannot_write)?;
    let mut file = BufWriter::new(files::create_new(to, listed.is_executable).map_err(cannot_write)?);
    let mut buffer: Vec<u8> = vec![0; 1 << 16];
    let mut written: u64 = 0;
    while written < listed.bytes {
        let length: usize = entry.read(&mut buffer).map_err(|error| damaged(archive, error))?;
        if length == 0 {
            return Err(damaged(archive, format_args!("it ends within {:?}", listed.path)));
        }
        file.write_all(&buffer[..length]).map_err(cannot_write)?;
        written += length as u64;
    }
    file.flush().map_err(cannot_write)?;
    listed.mode.map_or(Ok(()), |mode| files::set_mode(file.get_ref(), mode)).map_err(cannot_write)
}

/// Call this after [`unpack`], so that no file is written through a link.
pub fn make_links(path: &Path, manifest: &Manifest, folder: &Path, relocation: &Relocation) -> Result<()> {
    for (stored, target) in &manifest.links {
        let link: PathBuf = folder.join(stored);
        if !paths::resolved(paths::folder_of(&link)).starts_with(paths::resolved(folder)) {
            return Err(Error::at("use", path, format_args!("it would write {stored:?}, which is outside its folder")));
        }
        let target: String = relocation.of_text(&target.to_string_lossy());
        files::symlink(Path::new(&target), &link).map_err(|error| Error::at("create the link", &link, error))?;
    }
    Ok(())
}
