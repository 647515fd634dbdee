//! The `.d` file that cargo writes beside an artifact: every local file that went into it.

use std::path::{Path, PathBuf};

use crate::os::files::Stamp;
use crate::paths;

/// Relative paths, which `build.dep-info-basedir` asks for, are taken to start at `root`.
pub fn inputs_of(artifact: &Path, root: &Path) -> Vec<PathBuf> {
    read(&artifact.with_extension("d"), root)
}

/// The files of one crate, without its dependencies', from the `.d` file that rustc itself writes in `deps/`.
pub fn inputs_of_crate(artifact: &Path, root: &Path) -> Vec<PathBuf> {
    let folder = paths::folder_of(artifact);
    // A program is reported by its second name, a hard link in the folder above.
    let twins = std::fs::read_dir(folder.join("deps")).into_iter().flatten().flatten().map(|entry| entry.path());
    let identity = |path: &Path| Stamp::at(path).map(|stamp| stamp.identity);
    let wanted = identity(artifact);
    let original = twins.into_iter().find(|twin| identity(twin) == wanted).unwrap_or_else(|| artifact.to_owned());
    let stem = original.file_stem().unwrap_or_default().to_string_lossy();
    let name = if original.extension().is_some() { stem.strip_prefix("lib").unwrap_or(&stem) } else { &stem };
    read(&original.with_file_name(format!("{name}.d")), root)
}

fn read(path: &Path, root: &Path) -> Vec<PathBuf> {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    // A NUL can be in no path, so it can stand for a space that is part of one.
    let rules = text.replace("\\ ", "\0");
    let inputs = rules
        .lines()
        .filter(|rule| !rule.starts_with('#'))
        .filter_map(|rule| rule.split_once(": "))
        .flat_map(|(_, inputs)| inputs.split(' '));
    inputs.filter(|input| !input.is_empty()).map(|input| paths::absolute(root.join(input.replace('\0', " ")))).collect()
}
