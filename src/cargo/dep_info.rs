//! Dep-info files, in which rustc and cargo list the files that went into an artifact.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::Artifact;

use super::call::Call;
use crate::support::glob::{is_hidden, walk};
use crate::support::logging::logged;
use crate::support::paths;

/// What rustc has read to compile one crate.
#[derive(Debug, Default, PartialEq)]
pub struct CrateInputs {
    /// With symlinks resolved.
    pub files: BTreeSet<PathBuf>,
    /// The environment variables that `env!` and `option_env!` have read.
    pub variables: Vec<String>,
}

/// Reads the dep-info that rustc writes beside its output. `root` is the folder that rustc ran in.
///
/// `None` if cargo has moved the artifact away from its dep-info, as it does with binaries, examples and shared
/// libraries, but never with test binaries.
pub fn of_crate(artifact: &Artifact, root: &Path) -> Option<CrateInputs> {
    let source = paths::resolved(artifact.target.src_path.as_std_path());
    let read = |path: PathBuf| {
        let text = String::from_utf8_lossy(&fs::read(&path).ok()?).into_owned();
        // Only rustc's dep-info has a rule for itself. Cargo's file of the same name may be from another build.
        let is_from_rustc = rules(&text).any(|rule| rule.output.file_name() == path.file_name());
        Some(parse(&text, root)).filter(|inputs| is_from_rustc && inputs.files.contains(&source))
    };
    artifact.filenames.iter().flat_map(|output| candidates(artifact, output.as_std_path())).find_map(read)
}

fn candidates(artifact: &Artifact, output: &Path) -> Vec<PathBuf> {
    if artifact.target.is_custom_build() {
        // Cargo renames a build script's executable, but each has its own folder.
        let files = fs::read_dir(paths::folder_of(output)).into_iter().flatten().flatten().map(|entry| entry.path());
        return files.filter(|path| path.extension() == Some("d".as_ref())).collect();
    }
    let stem = output.file_stem().unwrap_or_default().to_string_lossy();
    let names = [Some(&*stem), stem.strip_prefix("lib")];
    names.into_iter().flatten().map(|name| output.with_file_name(format!("{name}.d"))).collect()
}

/// The source files of one crate, with symlinks resolved. `all` holds every artifact of the same build.
///
/// Without rustc's dep-info, this overestimates: it returns the sources of the same target's test binary, and every
/// Rust file in the folder of the crate root.
pub fn sources_of(artifact: &Artifact, all: &[Artifact], root: &Path) -> BTreeSet<PathBuf> {
    if let Some(inputs) = of_crate(artifact, root) {
        return inputs.files;
    }
    let as_tests = all.iter().filter(|other| other.profile.test && other.target.src_path == artifact.target.src_path);
    let folder = paths::folder_of(artifact.target.src_path.as_std_path());
    let enters = |entry: &walkdir::DirEntry| !is_hidden(entry) && !entry.path().join("CACHEDIR.TAG").exists();
    let nearby = walk(folder, usize::MAX, enters).flatten().map(|entry| paths::resolved(entry.path()));
    let nearby = nearby.filter(|path| path.extension() == Some("rs".as_ref()));
    as_tests.filter_map(|test| of_crate(test, root)).flat_map(|inputs| inputs.files).chain(nearby).collect()
}

/// Every local file that went into `output` or its dependencies, from the dep-info that `cargo build` writes beside it.
///
/// Relative paths start at `base`, which is cargo's `build.dep-info-basedir`.
pub fn of_build(output: &Path, base: &Path) -> BTreeSet<PathBuf> {
    parse(&String::from_utf8_lossy(&fs::read(output.with_extension("d")).unwrap_or_default()), base).files
}

/// The files that rustdoc reads to find a library's doctests, which may be more than any build reads.
///
/// Stable rustdoc writes no dep-info, so `rustc` expands the crate under the same `cfg`s. `None` if that fails.
pub fn of_doctests(call: &Call, rustc: &OsStr) -> Option<BTreeSet<PathBuf>> {
    const WITH_VALUE: [&str; 7] = ["--crate-name", "--crate-type", "--cfg", "--edition", "--extern", "--target", "-L"];
    let mut command = Command::new(rustc);
    let folder = tempfile::tempdir().ok()?;
    let file = folder.path().join("doctests.d");
    command.args(["--emit=dep-info", "--cap-lints=allow", "--cfg=doc", "--cfg=doctest", "-o"]).arg(&file);
    let mut words = call.command.iter().skip(1);
    while let Some(word) = words.next() {
        let option: &str = word.to_str()?.split('=').next()?;
        if word == "--test" {
            // Cargo puts the crate's root file next.
            command.arg(words.next()?);
        } else if WITH_VALUE.contains(&option) {
            let value: Option<&OsString> = if word == option { words.next() } else { None };
            command.arg(word).args(value);
        }
    }
    let output = logged(&mut command).envs(call.env.iter().cloned()).current_dir(&call.folder).output().ok()?;
    let files = parse(&String::from_utf8_lossy(&fs::read(file).ok()?), &call.folder).files;
    (output.status.success() && !files.is_empty()).then_some(files)
}

struct Rule<'a> {
    output: &'a Path,
    inputs: &'a str,
}

fn rules(text: &str) -> impl Iterator<Item = Rule<'_>> {
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.filter_map(|line| line.split_once(": ")).map(|(output, inputs)| Rule { output: output.as_ref(), inputs })
}

/// `root` is the folder that rustc ran in.
pub fn parse(text: &str, root: &Path) -> CrateInputs {
    let CrateInputs { files, variables } = parse_with_links(text, root);
    CrateInputs { files: files.iter().map(|file| paths::resolved(&paths::absolute(file))).collect(), variables }
}

/// Like [`parse`], but keeps the symlinks in the paths, since a link may come to lead elsewhere.
pub fn parse_with_links(text: &str, root: &Path) -> CrateInputs {
    // No path can contain a NUL, so it can stand for an escaped space.
    let text = text.replace("\\ ", "\0");
    let names: BTreeSet<&str> = rules(&text).flat_map(|rule| rule.inputs.split(' ')).collect();
    let path_of = |name: &str| root.join(name.replace('\0', " "));
    let variables = text.lines().filter_map(|line| line.strip_prefix("# env-dep:")?.split('=').next());
    CrateInputs {
        files: names.into_iter().filter(|name| !name.is_empty()).map(path_of).collect(),
        variables: variables.map(str::to_owned).collect(),
    }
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
            let files = names.iter().map(|name| Path::new("/r").join(format!("{name}x"))).collect();
            let text = format!("/a\\ b: {}\n# env-dep:A=a: b\n# env-dep:B", escaped.join(" "));
            prop_assert_eq!(parse(&text, Path::new("/r")), CrateInputs { files, variables: vec!["A".into(), "B".into()] });
        }

        #[test]
        fn any_text_gives_absolute_paths(text in r"([\\ :#\n\r/.\x00]|: |\PC){0,60}") {
            prop_assert!(parse(&text, Path::new("/r")).files.iter().all(|path| path.is_absolute()));
        }
    }
}
