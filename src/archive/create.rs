//! `rspec-run archive`: gathers everything that a build's tests need, and writes the archive.

use std::collections::BTreeSet;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::compiled_paths::find_compiled_paths;
use super::contents::{Contents, Library, Program, Start, Tests};
use super::manifest::{Folder, Manifest, Platform};
use super::variables;
use super::write::{source_digest, write};
use crate::backend::{Ignored, Launch, Listing};
use crate::build::Build;
use crate::cargo::{self, Config, Workspace, package_root};
use crate::doctests::{self, Builder, Doctests, Precompiled};
use crate::libtest::Harness;
use crate::os::interrupts;
use crate::plan::{self, Binary, Facts, Kind, Lister, Main, Origin, PerPackage, Target};
use crate::support::error::{Error, Result, bail, counted, note, warn};
use crate::support::{parallel, paths};

struct Packer<'a> {
    manifest: Manifest,
    files: BTreeSet<PathBuf>,
    /// The test binaries and spec libraries among the files.
    executables: BTreeSet<PathBuf>,
    /// The environment variables from the `[env]` table of cargo's config.
    configured: Vec<(OsString, OsString)>,
    listing: Listing,
    lister: &'a Lister<'a>,
    /// Kept alive so that another run cannot remove the compiled doctests.
    doctest_builders: Vec<Builder<'a>>,
    doctests_left_out: usize,
}

pub fn create(path: &Path, Facts { options, workspace, .. }: &Facts<'_>, mut build: Build) -> Result<()> {
    if build.targets.is_empty() {
        bail!("there is no test target to archive");
    }
    let (libraries, mut programs): (Vec<&Target>, Vec<&Target>) =
        build.targets.iter().partition(|own| own.library().is_some());
    add_spec_binaries(&libraries, &mut programs);
    // Spec libraries are archived from rspec-run's own links to them, not from cargo's paths.
    build.runtime_files.files.retain(|file| libraries.iter().all(|library| library.file != *file));
    let listing = Listing { ignored: Ignored::Pending, marks_ignored: true, ..options.listing };
    // `--env` and `--cwd` belong to a run, not to the archive.
    let lister = Lister { options, listing, packages: &PerPackage::default(), compiled_in: Some(workspace.root()) };
    let doctests: Vec<Option<Doctests>> = parallel::map(&programs, listing.threads(), |own| lister.doctests(own));

    let config: Config = workspace.config();
    let mut packer = Packer {
        manifest: new_manifest(workspace, &config, &options.cargo, &build)?,
        files: build.runtime_files.files.iter().cloned().chain(build.runtime_files.linked_libraries()).collect(),
        executables: BTreeSet::new(),
        configured: config.variables(),
        listing: options.listing,
        lister: &lister,
        doctest_builders: Vec::new(),
        doctests_left_out: 0,
    };
    let contents = Contents {
        libraries: libraries
            .iter()
            .filter_map(|own| Some(packer.library(own, own.library()?)))
            .collect::<Result<_>>()?,
        programs: (programs.iter().zip(&doctests))
            .map(|(program, doctests)| packer.program(program, doctests.as_ref()))
            .collect::<Result<_>>()?,
        inputs: build.inputs.clone(),
        packages: build.packages.clone(),
        configured_env: variables::to_store(&packer.configured)?,
    };
    plan::note_fallbacks(doctests.iter().flatten());
    if interrupts::interrupt().is_some() {
        bail!("interrupted");
    }
    packer.manifest.build = serde_json::to_value(&contents).map_err(|error| Error::at("write", path, error))?;
    packer.add_support_files(workspace, &build)?;
    let bytes: u64 = write(path, packer.manifest, &packer.files)?;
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
fn add_spec_binaries<'a>(libraries: &[&'a Target], programs: &mut Vec<&'a Target>) {
    let is_missing = |own: &&Target| {
        matches!(own.kind, Kind::TestBinary(Binary { main: Main::Specs { .. }, .. }))
            && programs.iter().any(|other| !other.is_chosen_by_file && other.package() == own.package())
    };
    let missing: Vec<&Target> =
        libraries.iter().filter_map(|own| own.library()?.test_binary.as_deref()).filter(is_missing).collect();
    let first_doctests: usize = programs.partition_point(|program| !matches!(program.kind, Kind::Doctests(_)));
    programs.splice(first_doctests..first_doctests, missing);
}

fn new_manifest(workspace: &Workspace, config: &Config, options: &cargo::Options, build: &Build) -> Result<Manifest> {
    let mut manifest = Manifest { host: Platform::current(), target: config.target(options)?, ..Manifest::default() };
    let holds_all =
        |folder: &&Path| workspace.packages().iter().all(|package| package_root(package).starts_with(folder));
    let Some(checkout) = workspace.root().ancestors().find(holds_all).filter(|folder| folder.parent().is_some()) else {
        bail!("the workspace's packages must be in one folder, other than the root of the file system, to be archived");
    };
    manifest.checkout = checkout.to_owned();
    let packages: BTreeSet<&Path> = build.targets.iter().filter_map(Target::package).collect();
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
        if let (Ok(relative), Some(digest)) = (input.strip_prefix(checkout), source_digest(input)) {
            manifest.sources.insert(relative.to_owned(), digest);
        }
    }
    Ok(manifest)
}

/// A link that leaves `out_dir` gets an absolute target, which can be moved to the checkout of another machine.
fn link_target(link: &Path, out_dir: &Path) -> Result<PathBuf> {
    let target: PathBuf = fs::read_link(link).map_err(|error| Error::at("read", link, error))?;
    let absolute: PathBuf = paths::absolute(paths::folder_of(link).join(&target));
    Ok(if absolute.starts_with(out_dir) { target } else { absolute })
}

fn origin_of(target: &Target) -> Result<Origin> {
    target.origin.clone().ok_or_else(|| Error::at("archive", &target.file, "cargo has not built it"))
}

impl<'a> Packer<'a> {
    fn start(&self, launch: &Launch) -> Result<Start> {
        Ok(Start {
            folder: launch.folder.clone(),
            env: variables::portable(&launch.env, &self.configured, &self.manifest)?,
            runner: launch.runner.iter().map(|word| variables::text(word)).collect::<Result<_>>()?,
        })
    }

    fn library(&mut self, built: &Target, library: &plan::Library) -> Result<Library> {
        let Origin { target, package, root, sources, .. } = origin_of(built)?;
        self.executables.insert(library.file.lasting_path.clone());
        Ok(Library {
            target,
            name: built.title.clone(),
            file: library.file.lasting_path.clone(),
            shown_file: built.file.clone(),
            program_name: library.program_name.clone(),
            root,
            package,
            sources,
            start: self.start(&built.launch)?,
            program: library.test_binary.as_ref().map(|binary| self.program(binary, None)).transpose()?,
        })
    }

    fn program(&mut self, built: &Target, doctests: Option<&'a Doctests>) -> Result<Program> {
        let Origin { target, package, root, sources, .. } = origin_of(built)?;
        let binary: Option<&Binary> = if let Kind::TestBinary(binary) = &built.kind { Some(binary) } else { None };
        let main: Option<&Main> = binary.map(|binary| &binary.main);
        let tests: Tests = match (doctests, binary) {
            (Some(doctests), _) => self.doctests(&built.title, doctests)?,
            (None, Some(binary @ Binary { main: Main::Libtest { .. }, .. })) => {
                // A binary that cannot start here, such as one for another CPU, gets no list. Nor does one with specs,
                // since the list would undercount its tests.
                let listed = self.lister.binary(built, binary, Harness::Libtest);
                Tests::Libtest(if listed.spec_tests.is_empty() { listed.list.tests } else { Vec::new() })
            }
            (None, _) => Tests::Custom,
        };
        self.executables.extend(binary.map(|_| built.file.clone()));
        Ok(Program {
            target,
            title: built.title.clone(),
            file: built.file.clone(),
            root,
            package,
            sources,
            start: self.start(&built.launch)?,
            spec_env: variables::to_store(binary.map_or(&[], |binary| &binary.spec_env))?,
            may_have_specs: matches!(main, Some(Main::Libtest { may_have_specs: true, .. })),
            has_spec_main: matches!(main, Some(Main::Specs { .. })),
            tests,
        })
    }

    fn doctests(&mut self, title: &str, Doctests { list, extracted, .. }: &'a Doctests) -> Result<Tests> {
        if let Some(problem) = &list.problem {
            bail!("cannot archive the {title}: {}\n{}", problem.message, problem.output);
        }
        let Some(extracted) = extracted else {
            self.doctests_left_out += list.tests.iter().filter(|test| test.ignored.is_none()).count();
            return Ok(Tests::Rustdoc(list.tests.clone()));
        };
        let builder: Builder<'a> =
            Builder::new(extracted).map_err(|error| Error::new(format_args!("cannot compile the {title}: {error}")))?;
        let doctests = doctests::precompile(&builder, self.listing.ignored != Ignored::Pending, self.listing.threads());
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
            for entry in WalkDir::new(out_dir).sort_by_file_name() {
                match entry.map_err(|error| Error::at("read", out_dir, error))? {
                    entry if entry.file_type().is_dir() => manifest.empty_folders.push(entry.into_path()),
                    entry if entry.file_type().is_file() => _ = self.files.insert(entry.into_path()),
                    // A library that the tests link to is archived under each of its names.
                    entry if entry.file_type().is_symlink() && !self.files.contains(entry.path()) => {
                        let target: PathBuf = link_target(entry.path(), out_dir)?;
                        let is_in_checkout: bool =
                            target.starts_with(&manifest.checkout) && manifest.stored_path(&target).is_none();
                        if target.is_absolute() && !target.starts_with(out_dir) && !is_in_checkout {
                            warn(format_args!(
                                "the archive has the link {}, but not {}; if tests need that, have the build script copy it",
                                paths::shown(entry.path()),
                                paths::shown(&target)
                            ));
                        }
                        manifest.links.extend(manifest.stored_path(entry.path()).map(|stored| (stored, target)));
                    }
                    _ => {}
                }
            }
        }
        let tmp_dir: PathBuf = workspace.build_dir.as_ref().unwrap_or(&workspace.target_dir).join("tmp");
        manifest.empty_folders.push(tmp_dir.clone());
        known.extend(build.runtime_files.out_dirs.iter().cloned().chain([tmp_dir, manifest.checkout.clone()]));
        known.extend([&workspace.target_dir].into_iter().chain(&workspace.build_dir).cloned());
        for executable in &self.executables {
            let found: Vec<PathBuf> = find_compiled_paths(executable, &known);
            if !found.is_empty() {
                manifest.compiled_paths.insert(executable.clone(), found);
            }
        }
        self.files.extend(self.executables.iter().cloned());
        Ok(())
    }
}
