//! Builds the wanted tests with `cargo test`, and turns each recorded call into a target.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::semver::Version;
use cargo_metadata::{Artifact, Package, Target};

use super::cargo_calls::{BUILD_FAILED, Cargo, Reply};
use super::libraries::binaries_of;
use super::test_files::has_harness;
use super::{records, records_v1};
use crate::backend::{Launch, Variables};
use crate::cargo::{self, Call, CargoTarget, TargetKind, Workspace, dep_info};
use crate::doctests;
use crate::os::process::MAX_ARGUMENT_BYTES;
use crate::plan::{self, Binary, Kind, Main, Origin, Plan, Selectors};
use crate::specs::has_code;
use crate::support::digest::digest;
use crate::support::error::{Error, Result, bail};
use crate::support::{paths, whole_file};

/// `rspec_dsl::main!` reads this environment variable at compile time, so it shows in the test binary's dep-info.
const SPEC_MAIN_VARIABLE: &str = "RSPEC_DSL_MAIN";
/// An older cargo skips doctests when it cross-compiles.
const FIRST_WITH_CROSS_DOCTESTS: Version = Version::new(1, 89, 0);

/// The packages to pass to cargo. This may include unwanted ones, since they affect feature unification.
pub fn packages_of<'a>(cargo: &Cargo<'a>, plan: &Plan<'a>) -> Result<Vec<&'a Package>> {
    let owners = plan.test_files.iter().filter_map(|file| cargo.workspace.package_of(&file.path));
    cargo.workspace.packages_for(plan.packages.iter().copied().chain(owners).collect(), &cargo.settings.cargo)
}

/// Builds the planned tests. Under `--no-build`, returns the stored reply for the same packages and targets instead.
pub fn ask_cargo<'a>(cargo: &mut Cargo<'a>, plan: &Plan<'a>) -> Result<Reply> {
    if !plan.has_cargo_tests() {
        return Ok(Reply::default());
    }
    let packages = packages_of(cargo, plan)?;
    let selectors: &Selectors = &plan.selectors;
    let store = records::tests_store(cargo, &packages, selectors);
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
    require_doctests(cargo, &packages, selectors, &reply)?;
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

/// The test binaries and doctests of `reply`, in the order in which `cargo test` runs them.
pub fn targets_of(cargo: &Cargo<'_>, reply: &Reply) -> Result<Vec<plan::Target>> {
    let binaries = reply.programs.iter().map(|call| {
        let unknown = || Error::at("run", call.command[0].as_ref(), "cargo did not say what it was built from");
        let spec_env: Variables = cargo::binary_variables(&binaries_of(package_of(cargo.workspace, call)?, reply));
        test_binary(cargo, call, reply.artifact_of(call).ok_or_else(unknown)?, spec_env)
    });
    binaries.chain(reply.doctests.iter().map(|call| doctests_of(cargo, call, reply))).collect()
}

pub fn test_binary(cargo: &Cargo<'_>, call: &Call, artifact: &Artifact, spec_env: Variables) -> Result<plan::Target> {
    let package = package_of(cargo.workspace, call)?;
    let target = &artifact.target;
    let source: &Path = target.src_path.as_std_path();
    let title = format!("{} {}", package.name, source.strip_prefix(&call.package).unwrap_or(source).display());
    let inputs = dep_info::of_crate(artifact, cargo.workspace.root());
    let is_known_worker =
        inputs.as_ref().is_some_and(|own| own.variables.iter().any(|name| name == SPEC_MAIN_VARIABLE));
    let main: Main = if has_harness(package, target)? {
        Main::Libtest { may_have_specs: cargo::dsl_dependencies(package).next().is_some(), archived: Vec::new() }
    // Earlier releases of the macro do not read the variable, so search the source too.
    } else if is_known_worker || has_code(source, &["rspec_dsl::main!"]) {
        Main::Specs { is_known_worker }
    } else {
        Main::Custom
    };
    let sources = inputs.map_or_else(|| dep_info::sources_of(artifact, &[], cargo.workspace.root()), |own| own.files);
    let kind = Kind::TestBinary(Binary { command: call.command.clone(), main, spec_env });
    let launch = Launch { runner: cargo.runners.of(target), ..launch_of(cargo, call) };
    let origin: Origin = origin_of(package, target, sources);
    Ok(plan::Target::new(Some(title), PathBuf::from(&call.command[0]), kind, launch, Some(origin)))
}

pub fn origin_of(package: &Package, target: &Target, sources: BTreeSet<PathBuf>) -> Origin {
    Origin {
        target: CargoTarget::new(package, target),
        package: cargo::package_root(package).to_owned(),
        root: root_of(target),
        sources: Vec::from_iter(sources),
        compiled_path: None,
    }
}

pub fn launch_of(cargo: &Cargo<'_>, call: &Call) -> Launch {
    let env = call.env.iter().chain(cargo.instrumentation.map(|own| &own.test_variable));
    Launch { folder: Some(call.folder.clone()), env: env.cloned().collect(), runner: Vec::new() }
}

fn doctests_of(
    cargo: &Cargo<'_>,
    call: &Call,
    Reply { artifacts, has_proc_macros, .. }: &Reply,
) -> Result<plan::Target> {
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
    command.extend(cargo.instrumentation.map(|own| own.doctest_flag.clone()));
    let origin = doctests::Origin {
        target_dir: cargo.target_dir().to_owned(),
        has_proc_macros: has_proc_macros.unwrap_or(true),
        has_custom_rustdoc: call.command[0] != "rustdoc",
        program_notes: cargo.instrumentation.map(|own| own.doctest_notes.clone()),
    };
    let kind = Kind::Doctests(Box::new(doctests::Source::Rustdoc { call: call.clone(), command, origin }));
    let mut origin: Origin = origin_of(package, library, sources);
    origin.target.kind = TargetKind::Doc;
    let title = format!("{} doctests", package.name);
    Ok(plan::Target::new(Some(title), root_of(library), kind, launch_of(cargo, call), Some(origin)))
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
