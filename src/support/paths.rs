//! Normalizes paths for comparison, and shortens them for display.

use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::SystemTime;

static START: LazyLock<std::io::Result<PathBuf>> = LazyLock::new(std::env::current_dir);

/// The error from getting the working directory, for example because it has been removed.
pub fn start_error() -> Option<&'static std::io::Error> {
    START.as_ref().err()
}

/// The folder that the runner was started in. An `--in-process` spec may have left it since.
pub fn start() -> &'static Path {
    START.as_deref().unwrap_or(Path::new("/"))
}

/// An absolute path without `.` and `..`.
pub fn absolute(path: impl AsRef<Path>) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in start().join(path).components() {
        if component != Component::ParentDir {
            normal.push(component);
            continue;
        }
        if normal.is_symlink() {
            normal = resolved(&normal);
        }
        normal.pop();
    }
    normal
}

/// The path without symbolic links, if it exists.
pub fn resolved(path: &Path) -> PathBuf {
    dunce::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

/// The path for display: relative to the starting folder if it is inside that folder.
pub fn shown(path: &Path) -> String {
    match path.strip_prefix(start()) {
        Ok(relative) if relative.as_os_str().is_empty() => ".".to_owned(),
        relative => relative.unwrap_or(path).to_string_lossy().into_owned(),
    }
}

/// `path` relative to the folder `base`, with `/` as the separator on every system.
pub fn relative(path: &Path, base: &Path) -> String {
    let shared: usize = path.iter().zip(base).take_while(|(one, other)| one == other).count();
    let up = base.iter().skip(shared).map(|_| "..".into());
    let parts: Vec<String> =
        up.chain(path.iter().skip(shared).map(|part| part.to_string_lossy().into_owned())).collect();
    if parts.is_empty() { ".".to_owned() } else { parts.join("/") }
}

/// The nearest `Cargo.toml` at or above `path`.
pub fn nearest_manifest(path: &Path) -> Option<PathBuf> {
    path.ancestors().map(|folder| folder.join("Cargo.toml")).find(|manifest| manifest.is_file())
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// The canonical display form of a source file's path, so that equal files compare equal.
pub fn shown_source(path: &Path) -> Arc<str> {
    shown(&resolved(path)).into()
}

/// When a file was last written to, if it exists.
pub fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.modified().ok()
}
