//! Builds spec libraries with `cargo build`, since `cargo test` would compile them only as test binaries.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};
use std::{fs, io, process};

use cargo_metadata::{Artifact, Package, Target};
use rspec_engine::event::Id;

use super::cargo_calls::{BUILD_FAILED, Cargo, Reply};
use super::records::LibraryRecord;
use super::test_files::has_harness;
use crate::cargo::{LibraryExample, dep_info};
use crate::specs::has_code;
use crate::support::error::{Error, Result, bail};
use crate::support::store;

/// Builds `examples` and their packages' binaries, and adds the artifacts to `all`.
///
/// Returns a record for each example, in order, with its `call` still empty; `None` if its `required-features` are off.
/// `with_tests` also builds the test binaries, in the same cargo call.
pub fn build(
    cargo: &mut Cargo<'_>,
    examples: &[&LibraryExample<'_>],
    with_tests: bool,
    all: &mut Reply,
) -> Result<Vec<Option<LibraryRecord>>> {
    let workspace = cargo.workspace;
    let packages = workspace.packages_for(examples.iter().map(|one| one.package).collect(), &cargo.settings.cargo)?;
    let mut records: Vec<Option<LibraryRecord>> = vec![None; examples.len()];
    // Examples with the same name overwrite each other's library, so each of them is built and copied separately.
    let (apart, together): (Vec<usize>, Vec<usize>) =
        (0..examples.len()).partition(|&index| workspace.namesakes(examples[index]).next().is_some());
    for round in apart.chunks(1).chain([together.as_slice()]).filter(|round| !round.is_empty()) {
        let own: Vec<&LibraryExample<'_>> = round.iter().map(|&index| examples[index]).collect();
        let is_namesake = |package: &Package| workspace.namesakes(own[0]).any(|other| other.id == package.id);
        let packages: Vec<&Package> = packages.iter().copied().filter(|package| !is_namesake(package)).collect();
        let built = build_together(cargo, &own, &packages, with_tests && apart.is_empty(), all)?;
        for (&index, record) in round.iter().zip(built) {
            records[index] = record;
        }
    }
    Ok(records)
}

fn build_together(
    cargo: &mut Cargo<'_>,
    examples: &[&LibraryExample<'_>],
    packages: &[&Package],
    with_tests: bool,
    all: &mut Reply,
) -> Result<Vec<Option<LibraryRecord>>> {
    // Cargo fails if a named target's required features are off, but `--examples` just skips such a target.
    let mut flags: Vec<String> = match examples.iter().all(|one| one.target.required_features.is_empty()) {
        true => examples.iter().map(|one| format!("--example={}", one.name())).collect(),
        false => vec!["--examples".to_owned()],
    };
    let has_programs = examples.iter().any(|one| one.package.targets.iter().any(Target::is_bin));
    let mut reply = Reply::default();
    match cargo.workspace.aborting_profile(&cargo.profile(), &cargo.config) {
        // Tests always unwind, but the binaries that they start keep the profile's panic strategy.
        Some(profile) => {
            if has_programs {
                let with_programs = [flags.clone(), vec!["--bins".to_owned()]].concat();
                reply =
                    cargo.build(packages, &with_programs, &mut |_| {})?.ok_or_else(|| build_failed(cargo, examples))?;
            }
            flags.push(format!("--config=profile.{profile:?}.panic=\"unwind\""));
        }
        None => {
            flags.extend(has_programs.then(|| "--bins".to_owned()));
            flags.extend(with_tests.then(|| "--tests".to_owned()));
        }
    }
    let folder = kept_libraries_folder(cargo, packages)?;
    let mut kept: Vec<Option<Result<LibraryRecord>>> = examples.iter().map(|_| None).collect();
    let mut keep_library = |artifact: &Artifact| {
        for (example, kept) in examples.iter().zip(&mut kept) {
            if let Some(file) = library_of(example, artifact) {
                let copy = keep(&file, &folder.join(&*example.package.name));
                let copy = copy.map_err(|error| Error::at("keep a copy of", &file, error));
                *kept = Some(copy.map(|kept| LibraryRecord { file, kept, ..LibraryRecord::default() }));
            }
        }
    };
    reply.add(cargo.build(packages, &flags, &mut keep_library)?.ok_or_else(|| build_failed(cargo, examples))?);
    let finish = |(example, record): (&&LibraryExample<'_>, Option<Result<LibraryRecord>>)| match record {
        Some(record) => Ok(Some(LibraryRecord { binaries: binaries_of(example.package, &reply), ..record? })),
        None if !example.target.required_features.is_empty() => Ok(None),
        None => bail!(
            "cargo built no shared library that this system can load for the example `{}`; specs for another \
             system, or for one that links statically such as musl, belong in tests/",
            example.name()
        ),
    };
    let records = examples.iter().zip(kept).map(finish).collect();
    // A later `cargo test` call reports the test binaries that are wanted.
    reply.artifacts.retain(|artifact| !artifact.profile.test);
    all.add(reply);
    records
}

/// The error for a failed build, with a hint if there is a likely cause.
fn build_failed(cargo: &Cargo<'_>, examples: &[&LibraryExample<'_>]) -> Error {
    let lacks_main = |example: &&LibraryExample<'_>| {
        example.target.test
            && has_harness(example.package, example.target).is_ok_and(|has_harness| !has_harness)
            && !has_code(&example.root, &["main"])
    };
    let hint = match cargo.config.target(&cargo.settings.cargo) {
        Ok(Some(target)) if target.contains("musl") => {
            "; if the cause is that musl links statically and has no cdylib, move the specs to tests/"
        }
        _ if examples.iter().any(lacks_main) => "; a spec target with `harness = false` needs `rspec_dsl::main!();`",
        _ => "",
    };
    Error::new(format_args!("{BUILD_FAILED}{hint}"))
}

/// The shared library among the files of `artifact`, if the artifact belongs to `example`.
fn library_of(example: &LibraryExample<'_>, artifact: &Artifact) -> Option<PathBuf> {
    if artifact.package_id != example.package.id || !artifact.target.is_example() {
        return None;
    }
    let library = artifact.filenames.iter().find(|file| file.extension() == Some(DLL_EXTENSION))?;
    (artifact.target.name == example.name()).then(|| library.into())
}

/// The binaries of `package` that were built, by name.
pub fn binaries_of(package: &Package, reply: &Reply) -> BTreeMap<String, PathBuf> {
    let own = reply.artifacts.iter().filter(|artifact| artifact.package_id == package.id);
    let binaries = own.filter(|artifact| artifact.target.is_bin() && !artifact.profile.test);
    binaries.filter_map(|artifact| Some((artifact.target.name.clone(), artifact.executable.clone()?.into()))).collect()
}

/// Every local file that went into a library and its package's binaries.
pub fn inputs_of(cargo: &Cargo<'_>, record: &LibraryRecord) -> BTreeSet<PathBuf> {
    [&record.file].into_iter().chain(record.binaries.values()).flat_map(|output| sources_of(cargo, output)).collect()
}

/// Every local file that went into one library or binary.
pub fn sources_of(cargo: &Cargo<'_>, output: &Path) -> BTreeSet<PathBuf> {
    let base = cargo.config.path(&["build", "dep-info-basedir"]).unwrap_or_else(|| cargo.workspace.root().to_owned());
    dep_info::of_build(output, &base)
}

/// One folder for each set of build flags, since cargo writes the library to the same path whatever the flags.
fn kept_libraries_folder(cargo: &Cargo<'_>, packages: &[&Package]) -> Result<PathBuf> {
    let options = &cargo.settings.cargo;
    let names = packages.iter().map(|package| package.name.to_string());
    let words = names.chain(options.feature_flags()).chain([cargo.profile()]).chain(cargo.config.target(options)?);
    let key = words.fold(Id::default(), |key, word| key.child(&word));
    let own =
        store::create_folder(cargo.target_dir()).map_err(|error| Error::at("write to", cargo.target_dir(), error))?;
    Ok(own.join(format!("libraries/{key}")))
}

/// Links or copies `file` into `folder`, unless it is there already.
fn keep(file: &Path, folder: &Path) -> io::Result<PathBuf> {
    let kept = folder.join(file.file_name().unwrap_or_default());
    let original = file.metadata()?;
    let modified = original.modified()?;
    if kept.metadata().is_ok_and(|known| known.len() == original.len() && known.modified().ok() == Some(modified)) {
        return Ok(kept);
    }
    fs::create_dir_all(folder)?;
    let draft = kept.with_added_extension(process::id().to_string());
    let _ = fs::remove_file(&draft);
    if fs::hard_link(file, &draft).is_err() {
        fs::copy(file, &draft)?;
        fs::File::options().write(true).open(&draft)?.set_modified(modified)?;
    }
    fs::rename(&draft, &kept).map(|()| kept)
}
