//! Turns cargo's own tests into harnesses, each with the environment that `cargo test` gives it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, Package, Target};

use super::artifacts::Artifacts;
use super::environment::test_environment;
use super::record;
use super::settings::{Instrumentation, Selectors, Settings};
use super::test_build::{TestBuild, TestBuilder};
use super::test_files::has_harness;
use super::tools::Tools;
use crate::cargo::{self, Workspace, dep_info};
use crate::error::Result;
use crate::harness::rustdoc::Call;
use crate::harness::{Harness, Kind};
use crate::library::Launch;
use crate::paths;

/// Which of cargo's own tests to run.
#[derive(Default)]
pub struct Wanted<'a> {
    /// All the tests of these.
    pub packages: Vec<&'a Package>,
    /// And those in these source files, which have no links in their paths.
    pub files: Vec<PathBuf>,
}

impl Wanted<'_> {
    pub fn is_empty(&self) -> bool {
        self.packages.is_empty() && self.files.is_empty()
    }
}

/// A harness whose tests are yet to be listed.
pub struct TestProgram {
    pub harness: Harness,
    /// The program, or for doctests the library's root file.
    pub file: PathBuf,
    pub launch: Launch,
    /// Its package's root.
    pub package: Option<PathBuf>,
    /// The source files of its crate.
    pub sources: Vec<PathBuf>,
    /// Whether it is wanted for more than some of its files.
    pub is_whole: bool,
    /// Whether its `main` is that of `rspec_dsl::main!`.
    pub has_spec_main: bool,
}

#[derive(Default)]
pub struct CargoTests {
    /// In the order in which `cargo test` runs them.
    pub programs: Vec<TestProgram>,
    /// Every local file that went into anything, manifests too.
    pub inputs: Vec<PathBuf>,
    pub artifacts: Vec<Artifact>,
}

pub fn build_cargo_tests(
    workspace: &Workspace,
    wanted: &Wanted<'_>,
    tools: &Tools<'_>,
    settings: &Settings,
    instrumentation: Option<&Instrumentation>,
) -> Result<CargoTests> {
    if wanted.is_empty() {
        return Ok(CargoTests::default());
    }
    let owners = wanted.files.iter().filter_map(|file| workspace.package_of(file));
    let packages = workspace.packages_for(wanted.packages.iter().copied().chain(owners).collect(), &settings.cargo)?;
    let selectors = &only_test_roots(wanted, &packages).unwrap_or_else(|| settings.targets.clone());
    let builder = TestBuilder { workspace, packages: &packages, selectors, tools, settings, instrumentation };
    let build = if settings.no_build { record::last_test_build(&builder)? } else { builder.build()? };
    if !settings.no_build && instrumentation.is_none() {
        record::remember_tests(&builder, &build);
    }

    let (mut programs, mut doctests) = (Vec::new(), Vec::new());
    for (package, (_, provisions)) in packages.iter().zip(&build.provisions) {
        let mut own: Vec<&Artifact> =
            build.artifacts.iter().filter(|artifact| artifact.package_id == package.id).collect();
        own.sort_by_key(|Artifact { target, .. }| {
            ([target.is_bench(), target.is_example(), target.is_test(), target.is_bin()], &target.name)
        });
        for artifact in own.iter().filter(|artifact| artifact.profile.test && !cargo::is_spec_target(&artifact.target))
        {
            programs.extend(test_program(workspace, package, artifact, provisions, tools)?);
        }
        let library = package.targets.iter().find(|target| target.doctest || (selectors.doc && target.is_lib()));
        let call = build.rustdoc_calls.iter().find(|call| call.package == cargo::package_root(package));
        if let (Some(library), Some(call)) = (library, call) {
            let built = own.iter().filter(|artifact| artifact.target.src_path == library.src_path);
            let sources: BTreeSet<PathBuf> = built.flat_map(|artifact| sources_of(artifact, workspace)).collect();
            doctests.push(doctest_program(package, library, call, sources.into_iter().collect()));
        }
    }
    programs.append(&mut doctests);
    for program in &mut programs {
        program.is_whole =
            wanted.packages.iter().any(|package| program.package.as_deref() == Some(cargo::package_root(package)));
    }
    programs.retain(|program| program.is_whole || program.sources.iter().any(|source| wanted.files.contains(source)));
    let inputs = inputs_of(&build, workspace);
    for program in programs.iter().filter(|program| settings.no_build && program.harness.kind != Kind::Rustdoc) {
        record::warn_if_stale(&program.file, &program.sources);
    }
    Ok(CargoTests { programs, inputs, artifacts: build.artifacts })
}

/// If nothing is wanted but whole integration tests, the others need not be built.
fn only_test_roots(wanted: &Wanted<'_>, packages: &[&Package]) -> Option<Selectors> {
    let tests = || packages.iter().flat_map(|package| &package.targets).filter(|target| target.is_test());
    let name = |file: &PathBuf| tests().find(|target| root_of(target) == *file).map(|target| target.name.clone());
    let test: Vec<String> = wanted.files.iter().map(name).collect::<Option<_>>()?;
    wanted.packages.is_empty().then(|| Selectors { test, ..Selectors::default() })
}

fn root_of(target: &Target) -> PathBuf {
    paths::resolved(target.src_path.as_std_path())
}

fn sources_of(artifact: &Artifact, workspace: &Workspace) -> Vec<PathBuf> {
    dep_info::sources_of(artifact, workspace.root()).into_iter().chain([root_of(&artifact.target)]).collect()
}

fn inputs_of(build: &TestBuild, workspace: &Workspace) -> Vec<PathBuf> {
    let own = |artifact: &Artifact| {
        sources_of(artifact, workspace).into_iter().chain([PathBuf::from(&artifact.manifest_path)])
    };
    build.artifacts.iter().flat_map(own).collect()
}

fn test_program(
    workspace: &Workspace,
    package: &Package,
    artifact: &Artifact,
    provisions: &Artifacts,
    tools: &Tools<'_>,
) -> Result<Option<TestProgram>> {
    let (Some(file), target) = (artifact.executable.clone().map(PathBuf::from), &artifact.target) else {
        return Ok(None);
    };
    let mut provisions = Artifacts { library: file.clone(), ..provisions.clone() };
    provisions.programs.retain(|_, _| target.is_test() || target.is_bench());
    let (toolchain, folder) = (tools.toolchain()?, cargo::package_root(package));
    let launch = Launch {
        folder: Some(folder.to_owned()),
        env: test_environment(workspace, package, &provisions, &tools.config, toolchain),
        runner: toolchain.runner.clone(),
        ..Launch::default()
    };
    let source: &Path = target.src_path.as_std_path();
    let title = format!("{} {}", package.name, source.strip_prefix(folder).unwrap_or(source).display());
    let kind = if has_harness(package, target) { Kind::Libtest } else { Kind::Custom };
    let has_spec_main =
        kind == Kind::Custom && std::fs::read_to_string(source).is_ok_and(|text| text.contains("rspec_dsl::main!"));
    let harness = Harness::new(kind, vec![file.clone().into()], title, root_of(target));
    Ok(Some(TestProgram {
        harness,
        file,
        launch,
        package: Some(folder.to_owned()),
        sources: sources_of(artifact, workspace),
        is_whole: true,
        has_spec_main,
    }))
}

fn doctest_program(package: &Package, library: &Target, call: &Call, sources: Vec<PathBuf>) -> TestProgram {
    let harness =
        Harness::new(Kind::Rustdoc, call.command.clone(), format!("{} doctests", package.name), root_of(library));
    let launch = Launch { folder: Some(call.folder.clone()), env: call.env.clone(), ..Launch::default() };
    TestProgram {
        harness,
        file: root_of(library),
        launch,
        package: Some(cargo::package_root(package).to_owned()),
        sources,
        is_whole: true,
        has_spec_main: false,
    }
}
