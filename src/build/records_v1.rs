//! Reads build records of format version 1, which do not say how cargo starts test binaries.
//!
//! The environment of each test binary is derived from the manifest instead, assuming cargo's build layout from before
//! Rust 1.100. The next build replaces the record.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::camino::Utf8PathBuf;
use cargo_metadata::{Artifact, Package};
use rspec_worker::os::LIBRARY_PATH_VARIABLE;
use serde::Deserialize;

use super::cargo_calls::{Cargo, Reply};
use super::records::LibraryRecord;
use crate::cargo::{self, Call, package_root};
use crate::support::paths;
use crate::support::store::Store;

#[derive(Default, Deserialize)]
#[serde(default)]
struct PackageBuild {
    library: PathBuf,
    hashed_library: Option<PathBuf>,
    programs: BTreeMap<String, PathBuf>,
    /// The environment variables that the package's build script sets.
    env: Vec<(String, String)>,
    link_paths: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Library {
    choices: Vec<String>,
    artifacts: PackageBuild,
}

#[derive(Deserialize)]
struct Tests {
    choices: Vec<String>,
    build: TestBuild,
}

#[derive(Deserialize)]
struct TestBuild {
    artifacts: Vec<Artifact>,
    /// By the package's name.
    provisions: Vec<(String, PackageBuild)>,
    rustdoc_calls: Vec<Call>,
}

fn has_features(cargo: &Cargo<'_>, choices: &[String]) -> bool {
    choices.iter().filter(|choice| choice.contains("features")).eq(&cargo.settings.cargo.feature_flags())
}

pub fn library(cargo: &Cargo<'_>, package: &Package, store: &Store) -> Option<LibraryRecord> {
    let Library { artifacts: build, .. } =
        store.read().ok().filter(|own: &Library| has_features(cargo, &own.choices))?;
    let kept = build.hashed_library.clone().filter(|path| path.is_file()).unwrap_or_else(|| build.library.clone());
    // The test binary's name matters only for the hash at its end, which trybuild reads.
    let call = call(cargo, package, &build, &kept.with_extension(""), &standard_library(cargo));
    Some(LibraryRecord { file: build.library, kept, binaries: build.programs, call, program: None })
}

pub fn tests(cargo: &Cargo<'_>, store: &Store) -> Option<Reply> {
    let Tests { build, .. } = store.read().ok().filter(|own: &Tests| has_features(cargo, &own.choices))?;
    let standard_library = standard_library(cargo);
    let mut programs: Vec<Call> = Vec::new();
    for (name, provided) in &build.provisions {
        let package = cargo.workspace.packages().iter().find(|package| package.name == *name)?;
        let mut tests: Vec<&Artifact> = build.artifacts.iter().filter(|one| one.package_id == package.id).collect();
        tests.retain(|artifact| artifact.profile.test);
        tests.sort_by_key(|Artifact { target, .. }| {
            ([target.is_bench(), target.is_example(), target.is_test(), target.is_bin()], &target.name)
        });
        for Artifact { target, executable, .. } in tests {
            let mut call = call(cargo, package, provided, executable.as_ref()?.as_std_path(), &standard_library);
            if target.is_test() || target.is_bench() {
                call.env.extend(cargo::binary_variables(&provided.programs));
            }
            programs.push(call);
        }
    }
    Some(Reply { artifacts: build.artifacts, programs, doctests: build.rustdoc_calls, has_proc_macros: None })
}

fn standard_library(cargo: &Cargo<'_>) -> Vec<PathBuf> {
    let target = cargo.config.target(&cargo.settings.cargo).ok().flatten().map(|target| format!("--target={target}"));
    let arguments: Vec<String> = target.into_iter().chain(["--print=target-libdir".to_owned()]).collect();
    cargo.config.ask_rustc(&arguments).into_iter().flatten().map(PathBuf::from).collect()
}

fn call(cargo: &Cargo<'_>, package: &Package, build: &PackageBuild, program: &Path, standard: &[PathBuf]) -> Call {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let path = |value: &Option<Utf8PathBuf>| value.clone().map(String::from).unwrap_or_default();
    let root = package_root(package);
    let version = &package.version;
    let rust_version = package.rust_version.as_ref().map(ToString::to_string);
    let about_package = [
        ("MANIFEST_DIR", root.to_string_lossy().into_owned()),
        ("MANIFEST_PATH", package.manifest_path.to_string()),
        ("PKG_NAME", package.name.to_string()),
        ("PKG_VERSION", version.to_string()),
        ("PKG_VERSION_MAJOR", version.major.to_string()),
        ("PKG_VERSION_MINOR", version.minor.to_string()),
        ("PKG_VERSION_PATCH", version.patch.to_string()),
        ("PKG_VERSION_PRE", version.pre.to_string()),
        ("PKG_AUTHORS", package.authors.join(":")),
        ("PKG_DESCRIPTION", text(&package.description)),
        ("PKG_HOMEPAGE", text(&package.homepage)),
        ("PKG_REPOSITORY", text(&package.repository)),
        ("PKG_LICENSE", text(&package.license)),
        ("PKG_LICENSE_FILE", path(&package.license_file)),
        ("PKG_README", path(&package.readme)),
        ("PKG_RUST_VERSION", text(&rust_version).trim_end_matches(".0").to_owned()),
    ];
    let mut env: Vec<(OsString, OsString)> = vec![("CARGO".into(), cargo::program())];
    env.extend(about_package.map(|(name, value)| (format!("CARGO_{name}").into(), value.into())));
    env.extend(build.env.iter().map(|(name, value)| (name.into(), value.into())));

    let intermediate = paths::folder_of(paths::folder_of(program));
    let in_build_dir = cargo.workspace.build_dir.as_ref().and_then(|folder| intermediate.strip_prefix(folder).ok());
    let output = in_build_dir.map_or_else(|| intermediate.to_owned(), |rest| cargo.workspace.target_dir.join(rest));
    let native = build.link_paths.iter().filter(|path| path.starts_with(&output)).cloned();
    let search = native.chain([output.clone(), intermediate.join("deps")]).chain(standard.iter().cloned());
    env.extend(env::join_paths(search).ok().map(|search| (LIBRARY_PATH_VARIABLE.into(), search)));
    Call { command: vec![program.into()], env, folder: root.into(), package: root.into(), passes_runner: false }
}
