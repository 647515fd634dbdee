//! Decides which targets a run has, for a build and an archive alike. It starts no process and reads no file.

use std::path::{Path, PathBuf};

use cargo_metadata::Package;
use rspec_engine::Role;

use super::options::{CargoTests, Options, PackageSettings, PerPackage, Reach};
use super::selectors::Selectors;
use super::target::{Binary, Kind, Main, Target};
use crate::cargo::{LibraryExample, Workspace, package_root};
use crate::specs::{Source, Via};
use crate::support::error::{Result, bail};
use crate::support::paths;

pub const IN_PROCESS: &str =
    "test binaries, which --in-process cannot load; --debugger starts one of their tests under gdb or lldb";

/// All that the plan depends on.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub options: &'a Options,
    pub reach: Reach,
    pub workspace: &'a Workspace,
    pub packages: &'a PerPackage<PackageSettings>,
    /// The source files that the search found.
    pub sources: &'a [Source],
    /// Whether the search found a compiled spec library.
    pub has_prebuilt: bool,
    /// Whether a source file has a `#[spec]`.
    pub declares_specs: fn(&Path) -> bool,
}

/// An example that is a spec target, or that must be built to tell.
pub struct Candidate<'a> {
    pub example: LibraryExample<'a>,
    pub role: Role,
    /// The rank of the first source file that the example is built for.
    pub rank: usize,
}

pub struct Plan<'a> {
    pub libraries: Vec<Candidate<'a>>,
    /// The packages whose own tests all run.
    pub packages: Vec<&'a Package>,
    /// The source files that select among the tests of other packages.
    pub test_files: Vec<Source>,
    /// The source files that a spec library should have compiled.
    pub spec_files: Vec<Source>,
    /// The flags that make cargo build the tests of `packages` and `test_files`.
    pub selectors: Selectors,
    /// Names the tests that are left out by default rather than on request.
    pub note: Option<String>,
}

/// `spec_roots` are the root files of the examples that export specs. Until that is known, each candidate counts.
pub fn decide<'a>(facts: &Facts<'a>, spec_roots: Option<&[PathBuf]>) -> Result<Plan<'a>> {
    let Facts { options, workspace, .. } = *facts;
    let is_typed = |package: &Package| {
        let is_inside =
            |path| paths::resolved(&paths::absolute(path)).starts_with(paths::resolved(package_root(package)));
        options.are_paths_typed && options.paths.iter().any(is_inside)
    };
    let is_excluded = |package: &Package| workspace.is_excluded(package, &options.cargo) && !is_typed(package);
    let is_kept = |source: &&Source| {
        options.cargo.excluded.is_empty()
            || source.via == Via::Name
            || !workspace.package_of(&source.path).is_some_and(is_excluded)
    };
    let sources: Vec<Source> = facts.sources.iter().filter(is_kept).cloned().collect();
    let mut libraries: Vec<Candidate<'a>> = candidates(facts, &sources)?;
    let spec_roots: Vec<PathBuf> =
        spec_roots.map_or_else(|| libraries.iter().map(|one| one.example.root.clone()).collect(), <[_]>::to_vec);
    libraries.retain(|candidate| spec_roots.contains(&candidate.example.root));
    let (mut test_files, spec_files): (Vec<Source>, Vec<Source>) =
        sources.into_iter().partition(|source| is_for_cargo_tests(workspace, &spec_roots, &source.path));
    let (mut packages, left_out) = tested_packages(facts, &libraries)?;
    let mut note: Option<String> = left_out_note(&left_out, &libraries);
    if options.is_in_process && !(packages.is_empty() && test_files.is_empty()) {
        (packages, test_files, note) = (Vec::new(), Vec::new(), Some(format!("left out: {IN_PROCESS}")));
    }
    let only_roots: Option<Selectors> = only_test_roots(workspace, &test_files).filter(|_| packages.is_empty());
    let selectors: Selectors = only_roots.unwrap_or_else(|| options.selectors.clone());
    Ok(Plan { libraries, packages, test_files, spec_files, selectors, note })
}

impl Plan<'_> {
    pub fn has_cargo_tests(&self) -> bool {
        !self.packages.is_empty() || !self.test_files.is_empty()
    }

    /// The wanted ones among the targets that cargo has built, or that an archive has.
    pub fn keep(&self, targets: Vec<Target>) -> Vec<Target> {
        // A planned library is not built if it lacks its `required-features`.
        let libraries = targets.iter().filter(|target| target.library().is_some());
        let built: Vec<PathBuf> = libraries.map(|target| target.root().to_owned()).collect();
        let keep = |target: Target| {
            let origin = target.origin.as_ref()?;
            let library: Option<&Candidate<'_>> = self.libraries.iter().find(|one| one.example.root == origin.root);
            match &target.kind {
                Kind::Library(_) => {
                    library.map(|own| Target { role: own.role, rank: own.rank, is_chosen_by_file: true, ..target })
                }
                // Its specs are in the run already, and it has no other tests.
                Kind::TestBinary(Binary { main: Main::Specs { .. }, .. })
                    if library.is_some() && built.contains(&origin.root) =>
                {
                    None
                }
                _ if self.packages.iter().any(|package| package_root(package) == origin.package) => Some(target),
                _ => (self.test_files.iter().any(|file| origin.sources.contains(&file.path)))
                    .then_some(Target { is_chosen_by_file: true, ..target }),
            }
        };
        targets.into_iter().filter_map(keep).collect()
    }
}

/// The examples that may compile `sources`.
fn candidates<'a>(facts: &Facts<'a>, sources: &[Source]) -> Result<Vec<Candidate<'a>>> {
    let all: Vec<LibraryExample<'a>> = facts.workspace.library_examples();
    let matching = |test: &dyn Fn(&LibraryExample<'a>) -> bool| all.iter().filter(|one| test(one)).collect::<Vec<_>>();
    let roots: Vec<PathBuf> = all.iter().map(|example| example.root.clone()).collect();
    let mut candidates: Vec<Candidate<'a>> = Vec::new();
    for Source { path, via, role, rank, .. } in sources {
        let mut examples = matching(&|example| example.root == *path);
        if examples.is_empty() && *role == Role::Support {
            bail!(
                "--require {} is not the root file of an [[example]] with crate-type = [\"cdylib\"]",
                paths::shown(path)
            );
        }
        if examples.is_empty() {
            examples = matching(&|example| path.starts_with(paths::folder_of(&example.root)));
        }
        // `#[path]` can bring in a file from elsewhere in the package.
        if examples.is_empty()
            && *via == Via::Name
            && (!is_for_cargo_tests(facts.workspace, &roots, path) || (facts.declares_specs)(path))
        {
            examples = matching(&|one| path.starts_with(paths::resolved(package_root(one.package))));
        }
        for example in examples {
            match candidates.iter_mut().find(|known| known.example.root == example.root) {
                Some(known) if *role == Role::Support => known.role = Role::Support,
                Some(known) => known.rank = known.rank.min(*rank),
                None => candidates.push(Candidate { example: example.clone(), role: *role, rank: *rank }),
            }
        }
    }
    Ok(candidates)
}

/// Whether `file` is nearer to a target that `cargo test` runs than to any of `spec_roots`. Resolve its symlinks first.
fn is_for_cargo_tests(workspace: &Workspace, spec_roots: &[PathBuf], file: &Path) -> bool {
    let depth = |root: &PathBuf| file.starts_with(paths::folder_of(root)).then(|| root.iter().count());
    let targets = workspace.package_of(file).into_iter().flat_map(|package| &package.targets);
    let tested = targets.filter(|target| target.test || target.doctest);
    let roots = tested.map(|target| paths::resolved(target.src_path.as_std_path()));
    let depths = roots.filter(|root| !spec_roots.contains(root)).filter_map(|root| depth(&root));
    depths.max() > spec_roots.iter().filter_map(depth).max()
}

/// The packages whose own tests run, and those whose tests are left out although no flag or key says so.
///
/// Once a package without a `cargo-tests` key has a spec target, such a package runs its own tests only if `-p` names
/// it and it has none.
fn tested_packages<'a>(facts: &Facts<'a>, libraries: &[Candidate<'_>]) -> Result<(Vec<&'a Package>, Vec<&'a Package>)> {
    let Facts { options, reach, workspace, packages, has_prebuilt, .. } = *facts;
    let key = |package: &Package| match reach.cargo_tests {
        CargoTests::Named => Some(false),
        CargoTests::All => Some(true),
        // An archive has only the tests that were asked for when it was made.
        _ => packages.of(Some(package_root(package))).cargo_tests.or(workspace.is_archived.then_some(true)),
    };
    let chosen: Vec<&Package> = workspace.chosen_packages(&options.cargo)?;
    let with_key = |value: Option<bool>| chosen.iter().copied().filter(move |package| key(package) == value);
    let has_specs = |package: &Package| libraries.iter().any(|one| one.example.package.id == package.id);
    let is_usual: bool = reach.cargo_tests == CargoTests::Usual && !has_prebuilt;
    let some_have_specs: bool = with_key(None).any(has_specs);
    let runs =
        |package: &&Package| is_usual && (!some_have_specs || (options.cargo.names(package) && !has_specs(package)));
    let (also, left_out): (Vec<&Package>, Vec<&Package>) = with_key(None).partition(runs);
    Ok((with_key(Some(true)).chain(also).collect(), left_out))
}

/// If `files` are all root files of integration tests, selects just those targets, so that no others are built.
fn only_test_roots(workspace: &Workspace, files: &[Source]) -> Option<Selectors> {
    let name = |file: &Source| {
        let mut tests = workspace.package_of(&file.path)?.targets.iter().filter(|target| target.is_test());
        Some(tests.find(|target| paths::resolved(target.src_path.as_std_path()) == file.path)?.name.clone())
    };
    Some(Selectors { test: files.iter().map(name).collect::<Option<_>>()?, ..Selectors::default() })
}

/// Only a build could tell whether a target has tests, so this names every kind of target that may have some.
fn left_out_note(packages: &[&Package], libraries: &[Candidate<'_>]) -> Option<String> {
    let has = |is_kind: &dyn Fn(&cargo_metadata::Target) -> bool| {
        let mut targets = packages.iter().flat_map(|package| &package.targets);
        targets.any(|target| is_kind(target) && libraries.iter().all(|one| one.example.target != target))
    };
    let mut kinds: Vec<&str> = Vec::new();
    kinds.extend(has(&|target| target.test && !target.is_test()).then_some("unit tests"));
    kinds.extend(has(&|target| target.test && target.is_test()).then_some("integration tests"));
    kinds.extend(has(&|target| target.doctest).then_some("doctests"));
    (!kinds.is_empty()).then(|| {
        format!("left out: any {}; --cargo-tests adds them, and --no-cargo-tests hides this note", kinds.join(", "))
    })
}

#[cfg(test)]
#[path = "decide_tests.rs"]
mod tests;
