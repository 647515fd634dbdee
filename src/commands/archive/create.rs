//! `rspec-run archive`: gathers everything that a build's tests need, and writes the archive.

use std::collections::BTreeSet;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, thread};

use super::contents::{Contents, Library, ListedTest, Program, Start, Tests};
use super::variables;
use crate::archive::{self, Folder, Manifest, Platform};
use crate::build::{Build, BuiltLibrary, TestBinary};
use crate::cargo::{Config, Workspace, package_root};
use crate::commands::test_binaries;
use crate::doctests::{self, Builder, Precompiled};
use crate::harness::{CargoTest, Ignored, Kind, Listing};
use crate::library::Launch;
use crate::os::interrupts;
use crate::settings::Settings;
use crate::support::error::{Error, Result, bail, counted, note, warn};
use crate::support::glob::walk;
use crate::support::paths;

struct Packer<'a> {
    manifest: Manifest,
    files: BTreeSet<PathBuf>,
    /// The test binaries and spec libraries among the files.
    executables: BTreeSet<PathBuf>,
    /// The environment variables from the `[env]` table of cargo's config.
    configured: Vec<(OsString, OsString)>,
    settings: &'a Settings,
    /// Kept alive so that another run cannot remove the compiled doctests.
    doctest_builders: Vec<Builder<'a>>,
    doctests_left_out: usize,
}

pub fn create(path: &Path, settings: &Settings, workspace: &Workspace, mut build: Build) -> Result<()> {
    if build.libraries.is_empty() && build.programs.is_empty() {
        bail!("there is no test target to archive");
    }
    add_spec_binaries(&mut build);
    // Spec libraries are archived from rspec-run's own links to them, not from cargo's paths.
    build.runtime_files.files.retain(|file| build.libraries.iter().all(|own| own.library.file.path != *file));
    // A test binary that cannot start here, such as one for another CPU, is archived without a test list.
    let listing = Listing { ignored: Ignored::Pending, marks_ignored: true, ..settings.listing };
    let listable = build.programs.iter_mut().filter(|program| program.harness.kind != Kind::Custom);
    test_binaries::list_all(listable.collect(), listing, workspace.root());

    let config: Config = workspace.config();
    let mut packer = Packer {
        manifest: new_manifest(workspace, &config, settings, &build)?,
        files: build.runtime_files.files.iter().cloned().chain(build.runtime_files.linked_libraries()).collect(),
        executables: BTreeSet::new(),
        configured: config.variables(),
        settings,
        doctest_builders: Vec::new(),
        doctests_left_out: 0,
    };
    let contents = Contents {
        libraries: build.libraries.iter().map(|library| packer.library(library)).collect::<Result<_>>()?,
        programs: build.programs.iter().map(|program| packer.program(program)).collect::<Result<_>>()?,
        inputs: build.inputs.clone(),
        packages: build.packages.clone(),
        configured_env: variables::to_store(&packer.configured)?,
    };
    if interrupts::interrupt().is_some() {
        bail!("interrupted");
    }
    packer.manifest.build = serde_json::to_value(&contents).map_err(|error| Error::at("write", path, error))?;
    packer.add_support_files(workspace, &build)?;
    let bytes: u64 = archive::write(path, packer.manifest, &packer.files)?;
    build.warnings.iter().for_each(warn);
    if packer.doctests_left_out > 0 {
        let doctests: String = counted(packer.doctests_left_out, "doctest");
        warn(format_args!("only rustdoc can run {doctests}, which a run of the archive will report as not run"));
    }
    let targets: String = counted(contents.libraries.len() + contents.programs.len(), "test target");
    note(format_args!("wrote {targets} to {} ({:.1} MB)", paths::shown(path), bytes as f64 / 1e6));
    Ok(())
}

/// Adds the test binaries of the spec libraries. `rspec-run` loads the libraries instead, but `cargo rspec-run` loads
/// none, and so needs the binaries.
fn add_spec_binaries(build: &mut Build) {
    let of_libraries = build.libraries.iter().filter_map(|library| library.program.clone());
    let missing: Vec<TestBinary> = of_libraries
        .filter(|own| {
            own.has_spec_main && build.programs.iter().any(|other| other.is_whole && other.package == own.package)
        })
        .collect();
    let first_doctests: usize = build.programs.partition_point(|program| program.rustdoc.is_none());
    build.programs.splice(first_doctests..first_doctests, missing);
}

fn new_manifest(workspace: &Workspace, config: &Config, settings: &Settings, build: &Build) -> Result<Manifest> {
    let mut manifest = Manifest::default();
    manifest.host = Platform::current();
    manifest.target = config.target(&settings.build.cargo)?;
    let holds_all =
        |folder: &&Path| workspace.packages().iter().all(|package| package_root(package).starts_with(folder));
    let Some(checkout) = workspace.root().ancestors().find(holds_all).filter(|folder| folder.parent().is_some()) else {
        bail!("the workspace's packages must be in one folder, other than the root of the file system, to be archived");
    };
    manifest.checkout = checkout.to_owned();
    let packages = build.programs.iter().filter_map(|program| program.package.as_deref());
    let packages: BTreeSet<&Path> = packages.chain(build.libraries.iter().map(|library| &*library.package)).collect();
    manifest.metadata = workspace.metadata_with_default_members(&packages)?;
    manifest.folders.push(Folder { original: workspace.target_dir.clone(), stored: "target".to_owned() });
    manifest
        .folders
        .extend(workspace.build_dir.clone().map(|original| Folder { original, stored: "build".to_owned() }));
    // The tests of a procedural macro are built for the host.
    let targets: BTreeSet<Option<&String>> =
        [None, manifest.target.as_ref().filter(|triple| *triple != "host-tuple")].into();
    for (number, target) in targets.into_iter().enumerate() {
        let flags =
            ["--print=target-libdir".to_owned()].into_iter().chain(target.map(|triple| format!("--target={triple}")));
        let original = PathBuf::from(config.ask_rustc(&flags.collect::<Vec<String>>())?.concat());
        if manifest.folders.iter().all(|known| known.original != original) {
            manifest.folders.push(Folder { original, stored: format!("std-{number}") });
        }
    }
    for input in build.inputs.iter().filter(|input| manifest.stored_path(input).is_none()).collect::<Vec<&PathBuf>>() {
        if let (Ok(relative), Some(digest)) = (input.strip_prefix(checkout), archive::source_digest(input)) {
            manifest.sources.insert(relative.to_owned(), digest);
        }
    }
    Ok(manifest)
}

fn listed(tests: &[CargoTest]) -> Vec<ListedTest> {
    let listed = |CargoTest { name, file, line, ignored, .. }: CargoTest| ListedTest { name, file, line, ignored };
    tests.iter().cloned().map(listed).collect()
}

impl<'a> Packer<'a> {
    fn start(&self, launch: &Launch) -> Result<Start> {
        Ok(Start {
            folder: launch.folder.clone(),
            env: variables::portable(&launch.env, &self.configured, &self.manifest)?,
            runner: launch.runner.iter().map(|word| variables::text(word)).collect::<Result<_>>()?,
        })
    }

    fn library(&mut self, built: &'a BuiltLibrary) -> Result<Library> {
        let unit = &built.library;
        self.executables.insert(unit.file.lasting_path.clone());
        Ok(Library {
            target: built.target.clone(),
            name: unit.name.clone(),
            file: unit.file.lasting_path.clone(),
            shown_file: unit.file.path.clone(),
            program_name: unit.launch.name.clone(),
            root: built.root.clone(),
            package: built.package.clone(),
            sources: built.sources.clone(),
            start: self.start(&unit.launch)?,
            program: built.program.as_ref().map(|program| self.program(program)).transpose()?,
        })
    }

    fn program(&mut self, program: &'a TestBinary) -> Result<Program> {
        let TestBinary { harness, file, target: Some(target), package: Some(package), .. } = program else {
            return Err(Error::at("archive", &program.file, "cargo has not built it"));
        };
        let tests: Tests = match harness.kind {
            Kind::Rustdoc => self.doctests(program)?,
            // The list lacks the binary's specs, so it would undercount the tests on a machine where the binary cannot
            // start.
            Kind::Libtest if !harness.spec_tests.is_empty() => Tests::Libtest(Vec::new()),
            Kind::Libtest => Tests::Libtest(listed(&harness.tests)),
            Kind::Cases | Kind::Custom => Tests::Custom,
        };
        if harness.kind != Kind::Rustdoc {
            self.executables.insert(file.clone());
        }
        Ok(Program {
            target: target.clone(),
            title: harness.title.clone(),
            file: file.clone(),
            root: harness.root.clone(),
            package: package.clone(),
            sources: program.sources.clone(),
            start: self.start(&program.launch)?,
            spec_env: variables::to_store(&program.spec_env)?,
            may_have_specs: harness.may_have_specs,
            has_spec_main: program.has_spec_main,
            tests,
        })
    }

    fn doctests(&mut self, TestBinary { harness, .. }: &'a TestBinary) -> Result<Tests> {
        if let Some(problem) = &harness.problem {
            bail!("cannot archive the {}: {}\n{}", harness.title, problem.message, problem.output);
        }
        let Some(extracted) = &harness.doctests else {
            self.doctests_left_out += harness.tests.iter().filter(|test| test.ignored.is_none()).count();
            test_binaries::note_fallbacks([harness].into_iter());
            return Ok(Tests::Rustdoc(listed(&harness.tests)));
        };
        let cannot_compile =
            |error: std::io::Error| Error::new(format_args!("cannot compile the {}: {error}", harness.title));
        let Listing { ignored, jobs, .. } = self.settings.listing;
        let threads: usize = jobs.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from)).max(1);
        let builder: Builder<'a> = Builder::new(extracted).map_err(cannot_compile)?;
        let doctests = doctests::precompile(&builder, ignored != Ignored::Pending, threads).map_err(cannot_compile)?;
        self.doctest_builders.push(builder);
        self.executables.extend(doctests.programs().cloned());
        self.doctests_left_out += doctests.compiled.iter().filter(|&one| *one == Precompiled::NeedsRustdoc).count();
        Ok(Tests::Doctests(doctests))
    }

    /// Adds std and the output of build scripts, and finds the paths that are compiled into the tests.
    fn add_support_files(&mut self, workspace: &Workspace, build: &Build) -> Result<()> {
        let manifest: &mut Manifest = &mut self.manifest;
        // System libraries are not archived: the machine that runs the tests must provide them.
        self.files.retain(|file| manifest.stored_path(file).is_some());
        let mut known: BTreeSet<PathBuf> = self.files.clone();
        for folder in manifest.folders.iter().filter(|folder| folder.stored.starts_with("std")) {
            let is_std = |name: &str| name.starts_with(&format!("{DLL_PREFIX}std-")) && name.ends_with(DLL_SUFFIX);
            let entries = fs::read_dir(&folder.original).into_iter().flatten().flatten();
            self.files
                .extend(entries.filter(|entry| is_std(&entry.file_name().to_string_lossy())).map(|entry| entry.path()));
        }
        for out_dir in &build.runtime_files.out_dirs {
            for entry in walk(out_dir, usize::MAX, |_| true) {
                match entry? {
                    entry if entry.file_type().is_dir() => manifest.empty_folders.push(entry.into_path()),
                    entry if entry.file_type().is_file() => _ = self.files.insert(entry.into_path()),
                    _ => {}
                }
            }
        }
        let tmp_dir: PathBuf = workspace.build_dir.as_ref().unwrap_or(&workspace.target_dir).join("tmp");
        manifest.empty_folders.push(tmp_dir.clone());
        known.extend(build.runtime_files.out_dirs.iter().cloned().chain([tmp_dir, manifest.checkout.clone()]));
        known.extend([&workspace.target_dir].into_iter().chain(&workspace.build_dir).cloned());
        for executable in &self.executables {
            let found: Vec<PathBuf> = archive::find_compiled_paths(executable, &known);
            if !found.is_empty() {
                manifest.compiled_paths.insert(executable.clone(), found);
            }
        }
        self.files.extend(self.executables.iter().cloned());
        Ok(())
    }
}
