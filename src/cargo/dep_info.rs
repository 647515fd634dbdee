//! The `.d` file that cargo writes beside an artifact: every local file that went into it.

use std::path::{Path, PathBuf};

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

/// The files of one crate, without its dependencies', from the `.d` file that rustc itself writes in `deps/`.
pub fn inputs_of_crate(artifact: &Path, root: &Path) -> Vec<PathBuf> {
    let deps = paths::folder_of(artifact).join("deps");
    let twin = Stamp::at(artifact).and_then(|stamp| hashed_twin(stamp.identity, artifact, &deps));
    // A shared library has no hash in its name.
    let same_name = artifact.file_name().map(|name| deps.join(name)).filter(|path| path.exists());
    let original = twin.or(same_name).unwrap_or_else(|| artifact.to_owned());
    let stem = original.file_stem().unwrap_or_default().to_string_lossy();
    let name = if original.extension().is_some() { stem.strip_prefix("lib").unwrap_or(&stem) } else { &stem };
    read(&original.with_file_name(format!("{name}.d")), root)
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
