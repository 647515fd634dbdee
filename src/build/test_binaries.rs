//! Builds the wanted tests with `cargo test`, and turns each recorded call into a [`TestBinary`].

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::semver::Version;
use cargo_metadata::{Artifact, Package, Target};

use super::cargo_calls::{BUILD_FAILED, Cargo, Reply};
use super::libraries::binaries_of;
use super::settings::Selectors;
use super::test_files::has_harness;
use super::{records, records_v1};
use crate::cargo::{self, Call, Workspace, dep_info};
use crate::doctests::Origin;
use crate::harness::{Harness, Kind};
use crate::library::{CargoTarget, Launch, TargetKind, has_code};
use crate::os::process::MAX_ARGUMENT_BYTES;
use crate::support::digest::digest;
use crate::support::error::{Error, Result, bail};
use crate::support::observer::Activity;
use crate::support::{paths, whole_file};

/// `rspec_dsl::main!` reads this environment variable at compile time, so it shows in the test binary's dep-info.
const SPEC_MAIN_VARIABLE: &str = "RSPEC_DSL_MAIN";
/// An older cargo skips doctests when it cross-compiles.
const FIRST_WITH_CROSS_DOCTESTS: Version = Version::new(1, 89, 0);

/// Which of cargo's own tests to run.
#[derive(Default)]
pub struct Wanted<'a> {
    /// The packages whose tests are all wanted.
    pub packages: Vec<&'a Package>,
    /// Further source files whose tests are wanted, with symlinks resolved.
    pub files: Vec<PathBuf>,
}

impl Wanted<'_> {
    pub fn is_empty(&self) -> bool {
        self.packages.is_empty() && self.files.is_empty()
    }
}

/// A harness whose tests are yet to be listed.
#[derive(Clone)]
pub struct TestBinary {
    pub harness: Harness,
    /// The test binary, or for doctests the library's root file.
    pub file: PathBuf,
    pub launch: Launch,
    /// Its package's root.
    pub package: Option<PathBuf>,
    /// `None` if the user named the test binary by its path.
    pub target: Option<CargoTarget>,
    /// How cargo announces the test binary, such as `unittests src/lib.rs`.
    pub description: String,
    /// The source files of its crate.
    pub sources: Vec<PathBuf>,
    /// Whether all its tests are wanted, and not only those in certain files.
    pub is_whole: bool,
    /// Whether its `main` is that of `rspec_dsl::main!`.
    pub has_spec_main: bool,
    /// Whether its specs are in the run already, from a spec library.
    pub has_library: bool,
    /// The `CARGO_BIN_EXE_*` variables that its specs get and its `#[test]`s do not.
    pub spec_env: Vec<(OsString, OsString)>,
    /// For doctests, cargo's rustdoc call.
    pub rustdoc: Option<Call>,
    /// Begin this activity while the binary lists its tests, so that the files it opens count for its target.
    pub activity: Activity,
}

impl TestBinary {
    /// A test binary with all its tests wanted, and with no details from cargo.
    pub fn new(harness: Harness, file: PathBuf, launch: Launch) -> TestBinary {
        TestBinary {
            harness,
            file,
            launch,
            package: None,
            target: None,
            description: String::new(),
            sources: Vec::new(),
            is_whole: true,
            has_spec_main: false,
            has_library: false,
            spec_env: Vec::new(),
            rustdoc: None,
            activity: Activity::default(),
        }
    }
}

/// The packages to pass to cargo. This may include unwanted ones, since they affect feature unification.
pub fn packages_of<'a>(cargo: &Cargo<'a>, wanted: &Wanted<'a>) -> Result<Vec<&'a Package>> {
    let owners = wanted.files.iter().filter_map(|file| cargo.workspace.package_of(file));
    cargo.workspace.packages_for(wanted.packages.iter().copied().chain(owners).collect(), &cargo.settings.cargo)
}

/// Builds the wanted tests. Under `--no-build`, returns the stored reply for the same packages and targets instead.
pub fn ask_cargo<'a>(cargo: &mut Cargo<'a>, wanted: &Wanted<'a>) -> Result<Reply> {
    if wanted.is_empty() {
        return Ok(Reply::default());
    }
    let packages = packages_of(cargo, wanted)?;
    let selectors = only_test_roots(wanted, &packages).unwrap_or_else(|| cargo.settings.targets.clone());
    let store = records::tests_store(cargo, &packages, &selectors);
    if cargo.settings.no_build {
        return records::recall(cargo, &store, |old| records_v1::tests(cargo, old)).ok_or_else(|| {
            Error::new(
                "--no-build: rspec-run has not built the tests with these options; run once without it (--list builds \
                 without running anything)",
            )
        });
    }
    let mut reply = Reply::default();
    if !selectors.doc || !selectors.flags().is_empty() {
        reply.add(cargo.test(&packages, &selectors.flags())?.ok_or_else(|| Error::new(BUILD_FAILED))?);
    }
    if selectors.doc {
        reply.add(cargo.test(&packages, &["--doc".to_owned()])?.ok_or_else(|| Error::new(BUILD_FAILED))?);
    }
    require_doctests(cargo, &packages, &selectors, &reply)?;
    if packages.iter().any(|package| lacks_binaries(cargo.workspace, package, &reply)) {
        // `--tests` turns on the features that dev-dependencies ask for, as `cargo test` does.
        let built = cargo.build(&packages, &["--bins".to_owned(), "--tests".to_owned()], &mut |_| {})?;
        let mut binaries = built.ok_or_else(|| Error::new(BUILD_FAILED))?;
        binaries.artifacts.retain(|artifact| !artifact.profile.test);
        reply.add(binaries);
    }
    records::remember(cargo, &store, &reply);
    Ok(reply)
}

/// If only the root files of integration tests are wanted, selects just those targets, so that no others are built.
fn only_test_roots(wanted: &Wanted<'_>, packages: &[&Package]) -> Option<Selectors> {
    let tests = || packages.iter().flat_map(|package| &package.targets).filter(|target| target.is_test());
    let name = |file: &PathBuf| tests().find(|target| root_of(target) == *file).map(|target| target.name.clone());
    let test: Vec<String> = wanted.files.iter().map(name).collect::<Option<_>>()?;
    wanted.packages.is_empty().then(|| Selectors { test, ..Selectors::default() })
}

fn documented_library(package: &Package) -> Option<&Target> {
    package.targets.iter().find(|target| cargo::can_have_doctests(target))
}

/// Fails if cargo has not called rustdoc for a library whose doctests it runs.
fn require_doctests(cargo: &Cargo<'_>, packages: &[&Package], selectors: &Selectors, reply: &Reply) -> Result<()> {
    let is_unanswered = |package: &&&Package| {
        documented_library(package).is_some_and(|library| selectors.doc || (selectors.is_empty() && library.doctest))
            && !reply.doctests.iter().any(|call| call.package == cargo::package_root(package))
    };
    let Some(package) = packages.iter().find(is_unanswered) else { return Ok(()) };
    if cargo.config.target(&cargo.settings.cargo)?.is_some()
        && cargo::version().is_some_and(|version| version < FIRST_WITH_CROSS_DOCTESTS)
    {
        return Ok(());
    }
    bail!(
        "cargo did not say how it runs the doctests of {}; `cargo test --doc` can run them, and --tests the rest",
        package.name
    )
}

/// Whether specs among the package's unit tests seem to start its binaries, which cargo has not built for them.
///
/// This only saves time: `cargo_bin` builds a missing binary itself.
fn lacks_binaries(workspace: &Workspace, package: &Package, reply: &Reply) -> bool {
    let tests = reply.artifacts.iter().filter(|artifact| artifact.package_id == package.id && artifact.profile.test);
    let mut sources = tests.flat_map(|artifact| dep_info::sources_of(artifact, &[], workspace.root()));
    cargo::dsl_dependencies(package).next().is_some()
        && package.targets.iter().any(Target::is_bin)
        && binaries_of(package, reply).is_empty()
        && sources.any(|source| has_code(&source, &["cargo_bin("]))
}

fn root_of(target: &Target) -> PathBuf {
    paths::resolved(target.src_path.as_std_path())
}

fn package_of<'a>(workspace: &'a Workspace, call: &Call) -> Result<&'a Package> {
    let package = workspace.packages().iter().find(|package| cargo::package_root(package) == call.package);
    package.ok_or_else(|| Error::at("run the tests of", &call.package, "it is not in the workspace; build again"))
}

/// The wanted test binaries and doctests of `reply`, in the order in which `cargo test` runs them.
pub fn wanted_binaries(cargo: &Cargo<'_>, reply: &Reply, wanted: &Wanted<'_>) -> Result<Vec<TestBinary>> {
    let mut programs: Vec<TestBinary> = Vec::new();
    for call in &reply.programs {
        let unknown = || Error::at("run", call.command[0].as_ref(), "cargo did not say what it was built from");
        let mut program = test_binary(cargo, call, reply.artifact_of(call).ok_or_else(unknown)?)?;
        program.spec_env = cargo::binary_variables(&binaries_of(package_of(cargo.workspace, call)?, reply));
        programs.push(program);
    }
    for call in &reply.doctests {
        programs.push(doctest_binary(cargo, call, &reply.artifacts)?);
    }
    for program in &mut programs {
        program.is_whole =
            wanted.packages.iter().any(|package| program.package.as_deref() == Some(cargo::package_root(package)));
    }
    programs.retain(|program| program.is_whole || program.sources.iter().any(|source| wanted.files.contains(source)));
    if cargo.settings.no_build {
        for program in programs.iter().filter(|program| program.rustdoc.is_none()) {
            records::warn_if_stale(&program.file, program.sources.iter());
        }
    }
    Ok(programs)
}

pub fn test_binary(cargo: &Cargo<'_>, call: &Call, artifact: &Artifact) -> Result<TestBinary> {
    let package = package_of(cargo.workspace, call)?;
    let target = &artifact.target;
    let source: &Path = target.src_path.as_std_path();
    let in_package = source.strip_prefix(&call.package).unwrap_or(source).display();
    let title = format!("{} {in_package}", package.name);
    let kind = if has_harness(package, target)? { Kind::Libtest } else { Kind::Custom };
    let inputs = dep_info::of_crate(artifact, cargo.workspace.root());
    // Released versions of the macro do not read the variable, so search the source too.
    let has_spec_main = kind == Kind::Custom
        && (inputs.as_ref().is_some_and(|inputs| inputs.variables.iter().any(|name| name == SPEC_MAIN_VARIABLE))
            || has_code(source, &["rspec_dsl::main!"]));
    let sources = inputs.map_or_else(|| dep_info::sources_of(artifact, &[], cargo.workspace.root()), |own| own.files);
    let mut harness = Harness::new(kind, call.command.clone(), title, root_of(target));
    harness.may_have_specs = cargo::dsl_dependencies(package).next().is_some();
    let launch = Launch { runner: cargo.runners.of(target), ..launch_of(call) };
    Ok(TestBinary {
        package: Some(call.package.clone()),
        sources: sources.into_iter().collect(),
        target: Some(CargoTarget::new(package, target)),
        description: format!("{}{in_package}", if target.is_test() || target.is_bench() { "" } else { "unittests " }),
        has_spec_main,
        ..TestBinary::new(harness, PathBuf::from(&call.command[0]), launch)
    })
}

pub fn launch_of(call: &Call) -> Launch {
    Launch { folder: Some(call.folder.clone()), env: call.env.clone(), ..Launch::default() }
}

fn doctest_binary(cargo: &Cargo<'_>, call: &Call, artifacts: &[Artifact]) -> Result<TestBinary> {
    let package = package_of(cargo.workspace, call)?;
    let no_library = || Error::at("run the doctests of", &call.package, "it no longer has a library; build again");
    let library = documented_library(package).ok_or_else(no_library)?;
    let built = artifacts.iter().filter(|artifact| artifact.target.src_path == library.src_path);
    let sources: BTreeSet<PathBuf> =
        built.flat_map(|artifact| dep_info::sources_of(artifact, artifacts, cargo.workspace.root())).collect();
    let mut command = shortened(&call.command, cargo.target_dir())?;
    if call.passes_runner {
        for (index, word) in cargo.runners.of(library).into_iter().enumerate() {
            command.extend([if index == 0 { "--test-runtool" } else { "--test-runtool-arg" }.into(), word]);
        }
    }
    let mut harness = Harness::new(Kind::Rustdoc, command, format!("{} doctests", package.name), root_of(library));
    harness.origin = Some(Origin {
        target_dir: cargo.target_dir().to_owned(),
        has_proc_macros: artifacts.iter().any(|artifact| artifact.target.is_proc_macro()),
        has_custom_rustdoc: call.command[0] != "rustdoc",
        program_notes: None,
    });
    Ok(TestBinary {
        package: Some(call.package.clone()),
        sources: sources.into_iter().collect(),
        target: Some(CargoTarget { kind: TargetKind::Doc, ..CargoTarget::new(package, library) }),
        rustdoc: Some(call.clone()),
        ..TestBinary::new(harness, root_of(library), launch_of(call))
    })
}

/// Moves rustdoc's arguments to an `@file`, if they would leave too little of the command line for doctest names.
fn shortened(command: &[OsString], target_dir: &Path) -> Result<Vec<OsString>> {
    let lines: Option<Vec<&str>> =
        command[1..].iter().map(|word| word.to_str().filter(|word| !word.contains('\n'))).collect();
    let text = lines.unwrap_or_default().join("\n");
    if text.len() < MAX_ARGUMENT_BYTES / 8 {
        return Ok(command.to_vec());
    }
    let file = target_dir.join(format!("rspec-run/arguments/{:016x}", digest(&text)));
    whole_file::replace(&file, text.as_bytes()).map_err(|error| Error::at("write", &file, error))?;
    let mut argument = OsString::from("@");
    argument.push(file);
    Ok(vec![command[0].clone(), argument])
}
