//! Files that have no name or a special one, and folders that resist removal.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// A file that takes everything and keeps nothing.
pub const NOWHERE: &str = "/dev/null";
/// The names of the standard streams. Opening one by its name would start a redirected file over.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";
pub const STANDARD_ERROR: &str = "/dev/stderr";

/// Whether `path` is a special name, such as that of a stream which the shell has opened.
pub fn is_device(path: &Path) -> bool {
    path.starts_with("/dev")
}

/// A standard stream as a file, without std's buffer and lock.
pub fn of_stream(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// What standard input is, for this process alone. From now on standard input reads as empty.
pub fn take_standard_input() -> io::Result<File> {
    let taken = of_stream(io::stdin())?;
    rustix::stdio::dup2_stdin(File::open(NOWHERE)?)?;
    Ok(taken)
}

/// An empty file that lives in memory for as long as someone has it open.
pub fn anonymous(name: &str) -> io::Result<File> {
    Ok(memfd_create(name, MemfdFlags::CLOEXEC)?.into())
}

/// A path that leads to what this process has open, whatever has become of its name. A child can use it too.
pub fn shared_path(open: impl AsFd) -> PathBuf {
    static PROCESS: LazyLock<PathBuf> =
        LazyLock::new(|| Path::new("/proc").join(fs::read_link("/proc/self").unwrap_or_else(|_| "self".into())));
    PROCESS.join(format!("fd/{}", open.as_fd().as_raw_fd()))
}

/// What changes when a file is replaced or written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub identity: (u64, u64),
    length: u64,
    modified: (i64, i64),
}

impl Stamp {
    pub fn of(metadata: &fs::Metadata) -> Stamp {
        let (identity, modified) = ((metadata.dev(), metadata.ino()), (metadata.mtime(), metadata.mtime_nsec()));
        Stamp { identity, length: metadata.len(), modified }
    }

    pub fn at(path: &Path) -> Option<Stamp> {
        fs::metadata(path).ok().as_ref().map(Stamp::of)
    }
}

/// Makes room for `count` more open files, as far as the hard limit allows.
pub fn allow_open_files(count: usize) {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = count as u64 + 256;
    if current.is_some_and(|current| current < wanted) {
        // If this fails, so will the opening, with an error that says why.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted.min(maximum.unwrap_or(wanted))), maximum });
    }
}

/// Removes a folder even if a test took away the permissions of what is in it.
pub fn remove_folder(path: &Path) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(_) => {
            let mut folders = vec![path.to_owned()];
            while let Some(folder) = folders.pop() {
                fs::set_permissions(&folder, Permissions::from_mode(0o700))?;
                let entries = fs::read_dir(&folder)?.flatten();
                folders.extend(
                    entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())).map(|entry| entry.path()),
                );
            }
            fs::remove_dir_all(path)
        }
        Ok(()) => Ok(()),
    }
}

/// Writes a file whole or not at all, creating its folder.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = crate::paths::folder_of(path);
    fs::create_dir_all(folder)?;
    let permissions = fs::metadata(path).map_or(Permissions::from_mode(0o644), |metadata| metadata.permissions());
    let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
    io::Write::write_all(&mut file, contents)?;
    file.persist(path).map(drop).map_err(|error| error.error)
}

/// Whether the system would start this file as a program.
pub fn is_executable(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}
