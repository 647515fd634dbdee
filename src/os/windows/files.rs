//! Anonymous and special files, and folders that are hard to remove.

use std::fs::{self, File};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, IntoRawHandle};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{io, thread};

use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;
use windows_sys::Win32::System::Console::{STD_INPUT_HANDLE, SetStdHandle};

use super::calls::check;
use super::file_id::FileId;
use crate::os::Stamp;

/// The null device.
pub const NOWHERE: &str = "NUL";
/// The same names for the standard streams as on Unix, so that one config works everywhere.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";
pub const STANDARD_ERROR: &str = "/dev/stderr";

/// Whether `path` is a special name.
pub fn is_device(path: &Path) -> bool {
    [NOWHERE, STANDARD_ERROR].map(Path::new).contains(&path) || path.to_string_lossy().starts_with(r"\\.\")
}

/// The canonical spelling of a special name, such as `/dev/null`, that is not an ordinary path on Windows.
pub fn special(path: &Path) -> Option<PathBuf> {
    let is_nowhere = path == Path::new("/dev/null") || path.as_os_str().eq_ignore_ascii_case(NOWHERE);
    let stream = [STANDARD_OUTPUT, STANDARD_ERROR].into_iter().find(|name| path == Path::new(name));
    is_nowhere.then_some(NOWHERE).or(stream).map(PathBuf::from)
}

/// A standard stream as a file, without std's buffer and lock.
pub fn of_stream(stream: impl AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

/// Takes stdin for this process's private use. From now on, stdin itself reads as empty.
pub fn take_standard_input() -> io::Result<File> {
    let taken = of_stream(io::stdin())?;
    // SAFETY: the new handle is never closed.
    check(unsafe { SetStdHandle(STD_INPUT_HANDLE, File::open(NOWHERE)?.into_raw_handle()) })?;
    Ok(taken)
}

/// An empty file that is gone once nobody has it open.
pub fn anonymous(_: &str) -> io::Result<File> {
    tempfile::tempfile()
}

/// Always `None`: Windows has no path to an open file other than its name.
pub fn shared_path(_: &File) -> Option<PathBuf> {
    None
}

/// Always `None`: stable std does not give the time of a file's last change.
pub fn change_time(_: &fs::Metadata) -> Option<(i64, i64)> {
    None
}

/// Always `None`, which stands for unknown.
pub fn free_bytes(_: &Path) -> Option<u64> {
    None
}

impl Stamp {
    pub fn of(file: &File) -> io::Result<Stamp> {
        Ok(Stamp::new(FileId::of(file)?.identity(), &file.metadata()?))
    }

    pub fn at(path: &Path) -> Option<Stamp> {
        // Opening with no access rights causes no sharing violation, and the flag allows opening a folder.
        Stamp::of(&File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path).ok()?).ok()
    }
}

/// There is no limit to raise.
pub fn allow_open_files(_: usize) {}

/// Removes a folder even if a test made what is in it read-only, or a virus scanner has it open for a moment.
pub fn remove_folder(path: &Path) -> io::Result<()> {
    for nap_ms in [0, 10, 100, 500] {
        if fs::remove_dir_all(path).is_ok() || !path.exists() {
            return Ok(());
        }
        for entry in walkdir::WalkDir::new(path).into_iter().flatten().filter(|entry| !entry.path_is_symlink()) {
            if let Ok(mut permissions) = fs::metadata(entry.path()).map(|metadata| metadata.permissions()) {
                #[expect(clippy::permissions_set_readonly_false, reason = "here it is only an attribute")]
                permissions.set_readonly(false);
                let _ = fs::set_permissions(entry.path(), permissions);
            }
        }
        thread::sleep(Duration::from_millis(nap_ms));
    }
    fs::remove_dir_all(path)
}

/// Whether the system would start this file as a program.
pub fn is_executable(path: &Path) -> bool {
    path.is_file() && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("exe"))
}

/// A temporary file in `folder` that will replace another file. It inherits the folder's permissions.
pub fn successor(_: &Path, folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    tempfile::NamedTempFile::new_in(folder)
}

/// Always fails: this is not supported on Windows.
pub fn open_events() -> io::Result<Box<dyn crate::os::OpenEvents>> {
    Err(crate::os::types::no_open_events())
}

/// Windows has no permission bits.
pub fn mode(_: &Path) -> Option<u32> {
    None
}

/// Does nothing, since Windows has no permission bits.
pub fn set_mode(_: &File, _mode: u32) -> io::Result<()> {
    Ok(())
}

/// Makes `link` lead to `target`. This needs developer mode, or an administrator.
pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    match link.parent().is_some_and(|folder| folder.join(target).is_dir()) {
        true => std::os::windows::fs::symlink_dir(target, link),
        false => std::os::windows::fs::symlink_file(target, link),
    }
}

/// Fails if anything exists at `path`. On Windows, the extension decides whether a file is executable.
pub fn create_new(path: &Path, _is_executable: bool) -> io::Result<File> {
    File::create_new(path)
}
