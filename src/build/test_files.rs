//! What the sources say of cargo's own tests, before anything is built.

use std::path::{Path, PathBuf};

use cargo_metadata::{Package, Target};
use toml_edit::{DocumentMut, Item};

use crate::cargo::{self, Workspace};
use crate::glob::{is_hidden, walk};
use crate::library::{declares_libtest_tests, declares_specs, is_source};
use crate::paths;

fn folder_of(target: &Target) -> PathBuf {
    paths::resolved(paths::folder_of(target.src_path.as_std_path()))
}

/// Whether a file without links belongs to a target that `cargo test` runs, and not to a spec target.
pub fn is_for_cargo_tests(workspace: &Workspace, file: &Path) -> bool {
    let depth = |folder: PathBuf| file.starts_with(&folder).then(|| folder.iter().count());
    let specs = workspace.spec_targets().into_iter().filter_map(|spec| depth(folder_of(spec.target))).max();
    let targets = workspace.package_of(file).into_iter().flat_map(|package| &package.targets);
    let tested = targets.filter(|target| (target.test || target.doctest) && !cargo::is_spec_target(target));
    tested.filter_map(|target| depth(folder_of(target))).max() > specs
}

/// Whether the target has libtest's `main`, which `cargo metadata` does not say.
pub fn has_harness(package: &Package, target: &Target) -> bool {
    let manifest: Option<DocumentMut> =
        std::fs::read_to_string(&package.manifest_path).ok().and_then(|text| text.parse().ok());
    let kinds = [
        ("bin", target.is_bin()),
        ("test", target.is_test()),
        ("bench", target.is_bench()),
        ("example", target.is_example()),
    ];
    let table = |manifest: &DocumentMut| -> Option<Item> {
        let Some((kind, _)) = kinds.into_iter().find(|&(_, is_it)| is_it) else { return manifest.get("lib").cloned() };
        let mut tables = (0..).map_while(|index: usize| manifest.get(kind)?.get(index));
        tables.find(|table| table.get("name").and_then(Item::as_str) == Some(&target.name)).cloned()
    };
    manifest.as_ref().and_then(table).and_then(|table| table.get("harness")?.as_bool()).unwrap_or(true)
}

/// A line that names the tests that `packages` have, if they have any beside their spec libraries.
pub fn left_out(packages: &[&Package]) -> Option<String> {
    let any_file = |is_wanted: fn(&Target) -> bool, holds: fn(&Path) -> bool| {
        let targets = packages.iter().flat_map(|package| &package.targets).filter(|target| is_wanted(target));
        let enters = |entry: &walkdir::DirEntry| {
            !is_hidden(entry) && !["target", "spec"].iter().any(|name| entry.file_name() == *name)
        };
        let mut files =
            targets.flat_map(|target| walk(&folder_of(target), usize::MAX, enters).flatten().collect::<Vec<_>>());
        files.any(|file| is_source(file.path()) && holds(file.path()))
    };
    let kinds = [
        ("unit tests", any_file(|target| target.test && !target.is_test() && !target.is_example(), has_tests)),
        (
            "integration tests",
            packages.iter().flat_map(|package| &package.targets).any(|target| target.is_test() && target.test),
        ),
        ("doctests", any_file(|target| target.doctest, has_code_block)),
    ];
    let kinds: Vec<&str> = kinds.into_iter().filter_map(|(kind, is_there)| is_there.then_some(kind)).collect();
    (!kinds.is_empty()).then(|| {
        format!("left out: {}; --cargo-tests adds them, and --no-cargo-tests drops this note", kinds.join(", "))
    })
}

fn has_tests(file: &Path) -> bool {
    declares_libtest_tests(file) || declares_specs(file)
}

fn has_code_block(file: &Path) -> bool {
    let is_fence = |line: &str| ["/// ```", "//! ```"].iter().any(|fence| line.trim_start().starts_with(fence));
    std::fs::read_to_string(file).is_ok_and(|text| text.lines().any(is_fence))
}
