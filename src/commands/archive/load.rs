//! `--archive`: unpacks an archive, and takes from it the artifacts that cargo would have built for this run.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use cargo_metadata::Package;
use rspec_engine::Role;

use super::contents::{Contents, Library, ListedTest, Program, Start, Tests};
use super::doubts::Doubts;
use super::variables::on_this_machine;
use crate::archive::{Archive, Unpacked};
use crate::build::{self, Build, BuiltLibrary, Candidate, TestBinary, Wanted};
use crate::cargo::{LibraryExample, Workspace, package_root};
use crate::commands::wanted::Choice;
use crate::doctests::Extracted;
use crate::harness::{Archived, CargoTest, Harness, Kind};
use crate::library::{Launch, Loading, Pinned, Source, TestUnit, Via, declares_specs};
use crate::settings::Settings;
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

/// The state that a run of an archive needs in addition to its [`Build`].
pub struct Loaded {
    pub doubts: Doubts,
    _files: Unpacked,
}

struct Loader<'a> {
    archive: &'a Archive,
    workspace: &'a Workspace,
    /// The environment variables from the `[env]` table of cargo's config.
    configured: Vec<(OsString, OsString)>,
    doubts: Doubts,
}

/// Returns the archive's build, and which of cargo's own tests were asked for.
pub fn load<'a>(
    archive: &Archive,
    workspace: &'a Workspace,
    mut sources: Vec<Source>,
    choice: Choice<'a>,
    settings: &Settings,
) -> Result<(Build, Wanted<'a>, Loaded)> {
    let unpacked: Unpacked = archive.unpack()?;
    let Contents { libraries, programs, inputs, packages, configured_env } = archive.build(&unpacked)?;
    let archived = configured_env.into_iter().filter(|(name, _)| std::env::var_os(name).is_none());
    let configured = archived.map(|(name, value)| (name.into(), value.into())).chain(workspace.config().variables());
    let doubts = Doubts::new(archive.doubts(&unpacked));
    let mut loader = Loader { archive, workspace, configured: configured.collect(), doubts };
    let mut build = Build { warnings: Vec::from_iter(unpacked.warning.clone()), inputs, packages, ..Build::default() };

    let chosen: Vec<&Package> = workspace.chosen_packages(&settings.build.cargo)?;
    loader.require_packages(&chosen, settings)?;
    let is_chosen =
        |file: &PathBuf| workspace.package_of(file).is_some_and(|own| chosen.iter().any(|one| one.id == own.id));
    sources.retain(|source| source.via == Via::Name || is_chosen(&source.path));
    let is_archived = |example: &LibraryExample<'_>| libraries.iter().any(|library| library.root == example.root);
    let spec_targets: Vec<LibraryExample<'a>> = workspace.library_examples().into_iter().filter(is_archived).collect();
    let candidates: Vec<Candidate<'_>> = build::library_candidates(workspace, &sources)?;
    let mut unnamed: Vec<PathBuf> = Vec::new();
    for library in libraries {
        match candidates.iter().find(|candidate| candidate.example.root == library.root) {
            Some(candidate) => build.libraries.push(loader.library(library, candidate, &build.libraries)?),
            None => unnamed.push(library.root),
        }
    }

    let (wanted, _) = choice.taking_undecided().decide(&spec_targets);
    loader.require_named_targets(&programs, settings)?;
    for stored in programs {
        let is_whole: bool = wanted.packages.iter().any(|package| package_root(package) == stored.package);
        let has_library: bool = build.libraries.iter().any(|library| library.root == stored.root);
        let is_wanted: bool = is_whole || stored.sources.iter().any(|source| wanted.files.contains(source));
        if is_wanted
            && settings.build.targets.choose(&stored.target, workspace)
            && !(has_library && stored.has_spec_main)
        {
            build.programs.push(TestBinary { is_whole, has_library, ..loader.program(stored)? });
        }
    }
    unnamed.retain(|root| is_chosen(root) && build.programs.iter().all(|program| program.harness.root != *root));
    if settings.is_narrowed() {
        unnamed.clear();
    }
    for root in &unnamed {
        let root: String = paths::shown(root);
        build.warnings.push(format!("the archive has the spec library {root}, but this run names none of its files"));
    }

    let spec_roots: Vec<PathBuf> = spec_targets.into_iter().map(|example| example.root).collect();
    let compiled: HashSet<&PathBuf> = build.inputs.iter().collect();
    for source in sources.into_iter().filter(|source| !build::is_for_cargo_tests(workspace, &spec_roots, &source.path))
    {
        let lacks = || format!("the archive has no spec library that compiles {}", paths::shown(&source.path));
        if compiled.contains(&source.path) {
            build.sources.push(source);
        } else if source.via == Via::Name || source.role == Role::Support {
            bail!("{}; make the archive with the same files and flags", lacks());
        } else if declares_specs(&source.path) && !spec_roots.is_empty() {
            build.warnings.push(format!("{}, so its specs did not run", lacks()));
        }
    }
    if build.libraries.is_empty() && build.programs.is_empty() {
        return Err(loader.lacks("of the targets that this run asks for"));
    }
    build.warnings.extend(loader.doubts.warnings());
    Ok((build, wanted, Loaded { doubts: loader.doubts, _files: unpacked }))
}

fn cargo_tests(tests: Vec<ListedTest>) -> Vec<CargoTest> {
    let test =
        |ListedTest { name, file, line, ignored }: ListedTest| CargoTest { name, file, line, ignored, obstacle: None };
    tests.into_iter().map(test).collect()
}

impl Loader<'_> {
    fn lacks(&self, what: &str) -> Error {
        let archive: String = paths::shown(&self.archive.path);
        let none: &str = if what.starts_with("of ") { "none" } else { "no" };
        Error::new(format_args!("{archive} has {none} {what}; give `rspec-run archive` the same flags as this run"))
    }

    /// The archived metadata lists the archive's packages as the workspace's default members.
    fn require_packages(&self, chosen: &[&Package], settings: &Settings) -> Result<()> {
        let archived: Vec<&Package> = self.archive.metadata.workspace_default_packages();
        let is_missing = |package: &&&Package| {
            package.targets.iter().any(|target| target.test || target.doctest)
                && archived.iter().all(|one| one.id != package.id)
        };
        match chosen.iter().find(is_missing) {
            Some(package) if !settings.build.cargo.workspace => {
                Err(self.lacks(&format!("tests of the package `{}`", package.name)))
            }
            _ => Ok(()),
        }
    }

    fn require_named_targets(&self, programs: &[Program], settings: &Settings) -> Result<()> {
        let targets: Vec<_> = programs.iter().map(|program| &program.target).collect();
        settings
            .build
            .targets
            .unknown_name(&targets)
            .map_or(Ok(()), |flag| Err(self.lacks(&format!("target for {flag}"))))
    }

    fn runner(&self, words: Vec<String>) -> Vec<OsString> {
        // An archive from another platform is accepted only if its binaries are native here, so they need no target
        // runner.
        if self.archive.is_from_same_platform() { words.into_iter().map(OsString::from).collect() } else { Vec::new() }
    }

    fn launch(&self, Start { folder, env, runner }: Start) -> Launch {
        Launch { folder, env: on_this_machine(env, &self.configured), runner: self.runner(runner), ..Launch::default() }
    }

    fn library(
        &mut self,
        stored: Library,
        candidate: &Candidate<'_>,
        earlier: &[BuiltLibrary],
    ) -> Result<BuiltLibrary> {
        let Library { target, name, file, shown_file, program_name, root, package, sources, start, program } = stored;
        self.doubts.note_unit(&file, [&file], &paths::shown(&root));
        let mut pinned = Pinned::open(&file, Loading::InPlace)?.map_err(|unfit| Error::at("load", &root, unfit))?;
        pinned.path = shown_file;
        let launch = Launch { name: program_name, ..self.launch(start) };
        let shared = earlier.iter().map(|built| &built.library.launch).find(|known| ***known == launch).cloned();
        let launch: Arc<Launch> = shared.unwrap_or_else(|| Arc::new(launch));
        Ok(BuiltLibrary {
            library: TestUnit::new(name, pinned, candidate.role, launch, Some(self.workspace.root().to_owned())),
            rank: candidate.rank,
            root,
            package,
            target,
            sources,
            program: program.map(|program| self.program(program)).transpose()?,
        })
    }

    fn program(&mut self, stored: Program) -> Result<TestBinary> {
        let Program { target, title, file, root, package, sources, start, spec_env, tests, .. } = stored;
        let launch: Launch = self.launch(start);
        self.doubts.note_unit(&file, [&file], &title);
        let (kind, archived): (Kind, Option<Archived>) = match tests {
            Tests::Libtest(tests) => (Kind::Libtest, Some(Archived::Listed(cargo_tests(tests)))),
            Tests::Custom => (Kind::Custom, None),
            Tests::Rustdoc(tests) => (Kind::Rustdoc, Some(Archived::NeedRustdoc(cargo_tests(tests)))),
            Tests::Doctests(mut doctests) => {
                self.doubts.note_unit(&file, doctests.programs(), &title);
                let runner: Vec<OsString> = self.runner(std::mem::take(&mut doctests.runner));
                let program = launch.program(&[OsString::new()], &[]);
                let extracted = Extracted::precompiled(doctests, runner, program)
                    .ok_or_else(|| Error::at("use", &self.archive.path, "it is damaged (a doctest has no entry)"))?;
                (Kind::Rustdoc, Some(Archived::Doctests(Arc::new(extracted))))
            }
        };
        let mut harness = Harness::new(kind, vec![file.clone().into()], title, root);
        harness.may_have_specs = stored.may_have_specs;
        harness.archived = archived;
        Ok(TestBinary {
            package: Some(package),
            target: Some(target),
            sources,
            has_spec_main: stored.has_spec_main,
            spec_env: spec_env.into_iter().map(|(name, value)| (name.into(), value.into())).collect(),
            ..TestBinary::new(harness, file, launch)
        })
    }
}
