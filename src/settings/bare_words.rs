//! Distinguishes test names from paths among the positional arguments.

use std::env::consts::DLL_EXTENSION;
use std::path::{self, Path};

use super::parser::{Flag, SPEC};

/// The extensions to look for, without their dots. `chosen` holds the values of `--extension`.
pub fn extensions(chosen: &[String]) -> Vec<&str> {
    match chosen {
        [] => vec!["rs", DLL_EXTENSION],
        _ => chosen.iter().map(|extension| extension.trim_start_matches('.')).collect(),
    }
}

/// Whether `word` names no existing file, with or without an extension, and does not look like a path.
pub fn is_test_name(word: &Path, chosen_extensions: &[String]) -> bool {
    let extended = extensions(chosen_extensions).into_iter().map(|extension| word.with_added_extension(extension));
    word.to_str().is_some_and(|text| !looks_like_a_path(text))
        && extended.chain([word.to_owned()]).all(|path| path.symlink_metadata().is_err())
}

/// Whether `word` has a path separator, a glob character or an extension. No Rust identifier has any of these.
fn looks_like_a_path(word: &str) -> bool {
    let has_extension = word
        .rsplit_once('.')
        .is_some_and(|(_, ending)| !ending.contains(' ') && !ending.starts_with(|first: char| first.is_ascii_digit()));
    word.is_empty() || has_extension || word.contains(path::is_separator) || word.contains(['*', '?', '[', '{'])
}

/// Turns each argument that is a test's name into `--name`.
pub fn with_names(flags: &[Flag], chosen_extensions: &[String]) -> Vec<Flag> {
    let convert = |flag: &Flag| match &flag.value {
        Some(word) if flag.name == SPEC && is_test_name(word.as_ref(), chosen_extensions) => Flag::with("name", word),
        _ => flag.clone(),
    };
    flags.iter().map(convert).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_a_glob_or_an_extension_makes_a_path() {
        for word in ["src/gone", "cart.rs", "cart.rs:42", "a.so", "*_spec", "{a,b}", ".hidden", "..", ""] {
            assert!(looks_like_a_path(word), "{word}");
        }
        for word in ["add_one", "parse::tests::", "adds up", "rounds 1.5", "e.g. this"] {
            assert!(!looks_like_a_path(word), "{word}");
        }
    }
}
