//! Anonymous and special files, and folders that are hard to remove.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::system::extras;
use crate::os::Stamp;

/// The null device.
pub const NOWHERE: &str = "/dev/null";
/// The paths of the standard streams. Opening one by path would truncate the file that it is redirected to.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";
pub const STANDARD_ERROR: &str = "/dev/stderr";

/// Whether `path` is a special name, such as that of a stream which the shell has opened.
pub fn is_device(path: &Path) -> bool {
    path.starts_with("/dev")
}

/// The canonical spelling of a special name that is not an ordinary path. Unix has no such names.
pub fn special(_: &Path) -> Option<PathBuf> {
    None
}

/// A standard stream as a file, without std's buffer and lock.
pub fn of_stream(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// Takes stdin for this process's private use. From now on, stdin itself reads as empty.
pub fn take_standard_input() -> io::Result<File> {
    let taken = of_stream(io::stdin())?;
    rustix::stdio::dup2_stdin(File::open(NOWHERE)?)?;
    Ok(taken)
}

/// An empty file without a name. It is in memory, if the system can do that.
pub fn anonymous(name: &str) -> io::Result<File> {
    extras().map_or_else(tempfile::tempfile, |extras| extras.memory_file(name))
}

/// A path to the open file that works even after a rename or an unlink. A child can use it too.
pub fn shared_path(open: &File) -> Option<PathBuf> {
    extras().map(|extras| extras.shared_path(open.as_fd()))
}

impl Stamp {
    pub fn of(file: &File) -> io::Result<Stamp> {
        file.metadata().map(stamp)
    }

    pub fn at(path: &Path) -> Option<Stamp> {
        fs::metadata(path).ok().map(stamp)
    }
}

/// When the file's contents or metadata last changed. Unlike the modification time, no program can set this.
pub fn change_time(metadata: &fs::Metadata) -> Option<(i64, i64)> {
    Some((metadata.ctime(), metadata.ctime_nsec()))
}

/// The free space on the file system of `path`.
pub fn free_bytes(path: &Path) -> Option<u64> {
    rustix::fs::statvfs(path).ok().map(|system| system.f_bavail.saturating_mul(system.f_frsize))
}

fn stamp(metadata: fs::Metadata) -> Stamp {
    Stamp::new((metadata.dev(), metadata.ino()), &metadata)
}

/// Makes room for `count` more open files, as far as the hard limit allows.
pub fn allow_open_files(count: usize) {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = count as u64 + 256;
    if current.is_some_and(|current| current < wanted) {
        // If this fails, opening a file will fail later with an error that says why.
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

/// Whether the system would start this file as a program.
pub fn is_executable(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// A temporary file in `folder` that will replace `path`. It has the permissions of `path`, or those of a new file.
pub fn successor(path: &Path, folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    let permissions = fs::metadata(path).map_or(Permissions::from_mode(0o644), |metadata| metadata.permissions());
    tempfile::Builder::new().permissions(permissions).tempfile_in(folder)
}

/// The permission bits of a file.
pub fn mode(path: &Path) -> Option<u32> {
    Some(path.metadata().ok()?.permissions().mode() & 0o777)
}

/// Never sets the set-user-id, set-group-id or sticky bit.
pub fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode & 0o777))
}

/// Makes `link` lead to `target`, which need not exist.
pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// Fails if anything exists at `path`, even a symlink.
pub fn create_new(path: &Path, is_executable: bool) -> io::Result<File> {
    let mode = if is_executable { 0o755 } else { 0o644 };
    std::os::unix::fs::OpenOptionsExt::mode(File::options().write(true).create_new(true), mode).open(path)
}

/// Fails with `Unsupported` if the system cannot report which files are opened.
pub fn open_events() -> io::Result<Box<dyn crate::os::OpenEvents>> {
    extras().ok_or_else(crate::os::types::no_open_events)?.open_events()
}
