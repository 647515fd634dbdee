//! The `.d` file that cargo writes beside an artifact: every local file that went into it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::Artifact;

use crate::os::Stamp;
use crate::paths;

/// Relative paths, which `build.dep-info-basedir` asks for, are taken to start at `root`.
pub fn inputs_of(artifact: &Path, root: &Path) -> Vec<PathBuf> {
    read(&artifact.with_extension("d"), root)
}

/// The name with a hash in it, in `folder`, of a file that cargo has also linked to a plain name.
///
/// A build with other features gives the plain name to another file, and leaves this one alone.
pub fn hashed_twin(identity: (u64, u64), plain: &Path, folder: &Path) -> Option<PathBuf> {
    let stem = plain.file_stem()?.to_string_lossy().replace('-', "_") + "-";
    let entries = std::fs::read_dir(folder).ok()?.flatten();
    let mut named =
        entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(&stem)).map(|entry| entry.path());
    named.find(|twin| Stamp::at(twin).is_some_and(|stamp| stamp.identity == identity))
}

/// The files of one crate, without links. Where rustc's own list is not found, they include its dependencies'.
pub fn sources_of(artifact: &Artifact, root: &Path) -> Vec<PathBuf> {
    let Some(file) = artifact.filenames.first().map(|file| file.as_std_path()) else { return Vec::new() };
    let (folder, deps) = (paths::folder_of(file), paths::folder_of(file).join("deps"));
    // A shared library has no hash in its name. Examples and build scripts have their twins beside them.
    let same_name = || file.file_name().map(|name| deps.join(name)).filter(|path| path.exists());
    let twin = || hashed_twin(Stamp::at(file)?.identity, file, if deps.is_dir() { &deps } else { folder });
    let original = if folder.ends_with("deps") { None } else { twin().or_else(same_name) };
    let original = original.unwrap_or_else(|| file.to_owned());
    let stem = original.file_stem().unwrap_or_default().to_string_lossy();
    let is_library = artifact.executable.is_none() && !artifact.target.is_custom_build();
    let name = stem.strip_prefix("lib").filter(|_| is_library).unwrap_or(&stem);
    let own = Some(read(&original.with_file_name(format!("{name}.d")), root)).filter(|own| !own.is_empty());
    let inputs: BTreeSet<PathBuf> = own.unwrap_or_else(|| inputs_of(file, root)).into_iter().collect();
    inputs.iter().map(|path| paths::resolved(path)).collect()
}

fn read(path: &Path, root: &Path) -> Vec<PathBuf> {
    parse(&String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()), root)
}

fn parse(text: &str, root: &Path) -> Vec<PathBuf> {
    // A NUL can be in no path, so it can stand for a space that is part of one.
    let rules = text.replace("\\ ", "\0");
    let inputs = rules
        .lines()
        .filter(|rule| !rule.starts_with('#'))
        .filter_map(|rule| rule.split_once(": "))
        .flat_map(|(_, inputs)| inputs.split(' '));
    inputs.filter(|input| !input.is_empty()).map(|input| paths::absolute(root.join(input.replace('\0', " ")))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(1000))]

        #[test]
        fn paths_come_back_as_cargo_wrote_them(names in proptest::collection::vec("[a-zé:# ]{1,9}", 0..5)) {
            let escaped: Vec<String> = names.iter().map(|name| name.replace(' ', "\\ ") + "x").collect();
            let expected: Vec<PathBuf> = names.iter().map(|name| Path::new("/r").join(format!("{name}x"))).collect();
            prop_assert_eq!(parse(&format!("/a\\ b: {}\n# env-dep:A: b", escaped.join(" ")), Path::new("/r")), expected);
        }

        #[test]
        fn any_text_gives_absolute_paths(text in r"([\\ :#\n\r/.\x00]|: |\PC){0,60}") {
            prop_assert!(parse(&text, Path::new("/r")).iter().all(|path| path.is_absolute()));
        }
    }
}
