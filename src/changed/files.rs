//! The files that tests can read, and what they hold.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::DirEntry;

use crate::digest::digest;
use crate::glob::{PathPattern, walk};
use crate::os::{Stamp, files};

/// A larger file goes by its stamp, and not by its contents.
const LARGEST_READ: u64 = 1 << 20;
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];

/// The digest of each file, by its path.
#[derive(Default)]
pub struct Snapshot(pub BTreeMap<PathBuf, (Option<Stamp>, u64)>);

/// Where the files are.
pub struct Search {
    pub roots: Vec<PathPattern>,
    ignored: Vec<PathPattern>,
    /// The identities of the files that our own output is redirected to.
    streams: Vec<(u64, u64)>,
}

/// Cargo tags its target folders so.
fn is_cache(folder: &Path) -> bool {
    folder.join("CACHEDIR.TAG").exists()
}

impl Search {
    pub fn new(roots: Vec<PathPattern>, ignored: Vec<PathPattern>) -> Search {
        let streams = [files::of_stream(io::stdout()), files::of_stream(io::stderr())].into_iter().flatten();
        let streams = streams.filter(|stream| stream.metadata().is_ok_and(|metadata| metadata.is_file()));
        Search {
            roots,
            ignored,
            streams: streams.flat_map(|file| Stamp::of(&file)).map(|stamp| stamp.identity).collect(),
        }
    }

    fn is_stream(&self, path: &Path) -> bool {
        !self.streams.is_empty() && Stamp::at(path).is_some_and(|stamp| self.streams.contains(&stamp.identity))
    }

    pub fn leaves_out(&self, path: &Path) -> bool {
        self.ignored.iter().any(|pattern| pattern.covers(path)) || self.is_stream(path)
    }

    /// The files and folders of `root`. `None` if there are more than `most`.
    pub fn list(&self, root: &PathPattern, most: usize) -> Option<Vec<DirEntry>> {
        let stays_out = |entry: &DirEntry| {
            VERSION_CONTROL.iter().any(|name| entry.file_name() == *name)
                || self.ignored.iter().any(|pattern| pattern.matches(entry.path()))
                || (entry.file_type().is_dir() && is_cache(entry.path()))
        };
        let entries =
            walk(&root.base, usize::MAX, |entry| !stays_out(entry)).flatten().filter(|entry| root.covers(entry.path()));
        let files = entries.filter(|entry| !self.is_stream(entry.path()));
        Some(files.take(most.saturating_add(1)).collect()).filter(|files: &Vec<DirEntry>| files.len() <= most)
    }

    /// The files as they are now. Only those whose stamps differ from the `earlier` ones are read.
    pub fn again(&self, earlier: &Snapshot) -> Snapshot {
        let mut now = Snapshot::default();
        for entry in self.roots.iter().filter_map(|root| self.list(root, usize::MAX)).flatten() {
            match earlier.0.get(entry.path()).filter(|(stamp, _)| *stamp == Stamp::at(entry.path())) {
                Some(&known) => _ = now.0.insert(entry.into_path(), known),
                None => _ = now.add(entry.path()),
            }
        }
        now
    }
}

impl Snapshot {
    /// Returns the file's contents, if it has read them.
    pub fn add(&mut self, path: &Path) -> Option<Vec<u8>> {
        // The stamp comes first, so that it differs later if a write follows.
        let (stamp, metadata) = (Stamp::at(path), path.metadata().ok());
        let is_small = metadata.as_ref().is_some_and(|metadata| metadata.is_file() && metadata.len() <= LARGEST_READ);
        // The system's own files, which a read may wait on, claim to be empty.
        let is_empty = metadata.as_ref().is_some_and(|metadata| metadata.len() == 0);
        let contents = is_small.then(|| if is_empty { Some(Vec::new()) } else { fs::read(path).ok() }).flatten();
        let permissions = metadata.as_ref().map(|metadata| format!("{:?}", metadata.permissions()));
        let held = contents.as_ref().ok_or(stamp.filter(|_| metadata.is_some_and(|metadata| metadata.is_file())));
        self.0.insert(path.to_owned(), (stamp, digest((held, permissions))));
        contents
    }

    /// A file that is not the same in both.
    pub fn first_difference<'a>(&'a self, other: &'a Snapshot) -> Option<&'a Path> {
        let digest = |snapshot: &Snapshot, path: &PathBuf| snapshot.0.get(path).map(|(_, digest)| *digest);
        self.0.keys().chain(other.0.keys()).find(|path| digest(self, path) != digest(other, path)).map(PathBuf::as_path)
    }
}
