//! Which folders to observe, and which of the paths that were opened in them are inputs.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::current::Current;
use super::git;
use super::inputs::Kind;
use super::passes::Pass;
use super::target_inputs::TargetInputs;
use crate::support::glob::walk;
use crate::support::observer::Opened;
use crate::support::paths;

/// The files in cargo's folders that only compilers read. Other targets' doctests are compiled while tests run.
const COMPILER_EXTENSIONS: [&str; 4] = ["d", "o", "rlib", "rmeta"];

const EVENTS_LOST: &str = "files were opened faster than the kernel's queue of events could hold";

/// What a target has read.
#[derive(Debug, Default)]
pub struct Reads {
    /// The paths that were opened while no other target was active.
    pub certain: BTreeSet<PathBuf>,
    pub overlapping: BTreeSet<PathBuf>,
    /// Whether a lockfile was opened. Cargo opens it for every build, but does not open the sources of fresh crates.
    pub has_started_cargo: bool,
    /// Why some reads may be missing.
    pub doubt: Option<&'static str>,
}

/// The paths to observe. `out_dirs` are the `OUT_DIR`s of local packages.
pub fn observed_paths(current: &Current, out_dirs: &BTreeSet<PathBuf>) -> BTreeSet<PathBuf> {
    let Current { graph, survey, contents, .. } = current;
    let is_folder = |entry: &walkdir::DirEntry| entry.file_type().is_dir();
    // Opening a symlink is reported for the folder of the file that it points to, which may not be observed.
    let surveyed = survey.entries.iter().filter(|(_, entry)| entry.is_folder || entry.is_link);
    let mut paths: BTreeSet<PathBuf> = surveyed.map(|(path, _)| path.clone()).collect();
    for folder in &contents.cargo_folders {
        let is_scratch = |entry: &walkdir::DirEntry| {
            entry.depth() == 1 && ["rspec-run", "tmp"].iter().any(|name| entry.file_name() == *name)
        };
        paths.extend(
            walk(folder, 2, |entry| is_folder(entry) && !is_scratch(entry)).flatten().map(|entry| entry.into_path()),
        );
    }
    let built = graph.packages.iter().flat_map(|own| own.built.programs.iter().chain(&own.built.libraries));
    paths.extend(built.map(|file| paths::folder_of(file).to_owned()));
    paths.extend(
        out_dirs.iter().flat_map(|folder| walk(folder, usize::MAX, is_folder)).flatten().map(|entry| entry.into_path()),
    );
    for folder in survey.checkouts.iter().map(PathBuf::as_path).chain(graph.repository()).flat_map(git::own_folders) {
        let references = ["refs", "reftable"].map(|name| folder.join(name));
        let references = references.iter().flat_map(|own| walk(own, usize::MAX, is_folder));
        paths.extend(references.flatten().map(|entry| entry.into_path()).chain([folder.clone()]));
    }
    paths.extend(survey.trees.folders.iter().cloned().chain([graph.lockfile.clone()]));
    paths
}

impl Reads {
    pub fn of_pass(pass: &Pass, current: &mut Current) -> Reads {
        let mut paths = |kinds: &[Kind]| -> BTreeSet<PathBuf> {
            let parts = pass.parts.iter().filter(|part| kinds.contains(&part.kind));
            let sections: Vec<_> = parts.filter_map(|part| current.stored_section(part.digest)).collect();
            sections.iter().flat_map(|section| section.keys().map(PathBuf::from)).collect()
        };
        let has = |kind: Kind| pass.parts.iter().any(|part| part.kind == kind);
        Reads {
            certain: paths(&[Kind::Reads, Kind::Documents]),
            overlapping: paths(&[Kind::OverlappingReads]),
            has_started_cargo: has(Kind::AllSources),
            doubt: has(Kind::AllFiles).then_some(EVENTS_LOST),
        }
    }

    /// Moves the paths that satisfy `may_be_others` to `overlapping`: still inputs, but maybe opened by something else.
    pub fn doubt_reader(&mut self, may_be_others: impl Fn(&Path) -> bool) {
        self.overlapping.extend(self.certain.extract_if(.., |path| may_be_others(path)));
    }

    /// `targets` holds every target of the run.
    pub fn new<'a>(opened: impl Iterator<Item = &'a Opened>, current: &Current, targets: &[&TargetInputs]) -> Reads {
        let mut reads = Reads::default();
        for Opened { paths, is_incomplete } in opened {
            if *is_incomplete {
                reads.doubt = Some(EVENTS_LOST);
            }
            reads.has_started_cargo |= paths.keys().any(|path| is_lockfile(path));
            // Another file of that name may be a fixture, so it only ever adds inputs.
            let is_surely_cargo: bool = paths.contains_key(&current.graph.lockfile);
            for (path, &is_certain) in paths {
                // A build that a test starts is tracked by its sources, not by its artifacts.
                let is_built_by_test: bool = current.contents.is_in_target_dir(path) && is_surely_cargo;
                if is_built_by_test || !is_input(path, is_certain, current, targets) {
                    continue;
                } else if path.to_str().is_none() {
                    reads.doubt = Some("it opened a file whose name is not UTF-8");
                }
                if is_certain { &mut reads.certain } else { &mut reads.overlapping }.insert(path.clone());
            }
        }
        reads.overlapping = &reads.overlapping - &reads.certain;
        reads
    }
}

/// Cargo requires this name, wherever its config puts the file.
pub fn is_lockfile(path: &Path) -> bool {
    path.ends_with("Cargo.lock")
}

fn is_input(
    path: &Path,
    is_certain: bool,
    Current { graph, contents, .. }: &Current,
    targets: &[&TargetInputs],
) -> bool {
    if !contents.is_in_target_dir(path) {
        return !contents.ignored.covers(path);
    }
    let is_for_compiler = || {
        COMPILER_EXTENSIONS.iter().any(|extension| path.extension() == Some(extension.as_ref()))
            || graph.packages.iter().any(|own| own.built.is_proc_macro && own.built.libraries.contains(path))
    };
    // A target that ran at the same time has started its own test binary.
    let is_neighbours = || !is_certain && targets.iter().any(|target| target.executables.iter().any(|own| own == path));
    path.is_file() && !is_for_compiler() && !is_neighbours()
}
