//! One build, in two steps: first the spec libraries, which reveal the spec targets, and then cargo's own tests.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use cargo_metadata::{Artifact, Package, Target};

use super::cargo_calls::{BUILD_FAILED, Cargo, Reply};
use super::records::{self, LibraryRecord};
use super::runtime_files::RuntimeFiles;
use super::settings::{Instrumentation, Settings};
use super::spec_sources::Compiled;
use super::{libraries, records_v1, test_binaries};
use crate::backend::{Launch, Variables};
use crate::cargo::{self, Call, LibraryExample, LocalPackage, Workspace, dep_info};
use crate::os::{NotLoadable, interrupts};
use crate::plan::{self, Binary, Facts, Kind, Library, Main, Plan, Selectors, decide};
use crate::specs::{LoadProblem, Loading, Pinned, Source, Via};
use crate::support::error::{Error, Result, bail, counted, note};
use crate::support::{paths, store};

#[derive(Default)]
pub struct Build {
    /// The spec libraries, and then the test binaries and doctests in the order in which `cargo test` runs them.
    pub targets: Vec<plan::Target>,
    /// The spec sources that were compiled into a spec target.
    pub sources: Vec<Source>,
    /// Every local file and folder that the build depends on, including manifests.
    pub inputs: Vec<PathBuf>,
    /// The packages' own binaries, which specs may start.
    pub binaries: Vec<PathBuf>,
    /// Every artifact of a local package, whether cargo compiled it or found it fresh.
    pub artifacts: Vec<Artifact>,
    pub packages: Vec<LocalPackage>,
    pub runtime_files: RuntimeFiles,
    /// Warnings about specs that will not run.
    pub warnings: Vec<String>,
}

/// An example whose library exports specs.
struct SpecTarget<'a> {
    example: LibraryExample<'a>,
    file: Pinned,
    record: LibraryRecord,
}

struct Builder<'a> {
    cargo: Cargo<'a>,
    spec_targets: Vec<SpecTarget<'a>>,
    /// The examples whose `required-features` are off. They may be spec targets too.
    skipped: Vec<LibraryExample<'a>>,
    /// The replies of all cargo calls so far, merged.
    all: Reply,
    warnings: Vec<String>,
}

/// Builds the targets that the plan for `facts` has, and returns that plan too.
pub fn build<'a>(
    facts: &Facts<'a>,
    settings: &Settings,
    instrumentation: Option<&Instrumentation>,
) -> Result<(Build, Plan<'a>)> {
    let draft: Plan<'a> = decide(facts, None)?;
    let cargo = Cargo::new(facts.workspace, settings, instrumentation)?;
    let _lock: Option<File> = if settings.no_build { None } else { lock(cargo.target_dir()) };
    let mut builder =
        Builder { cargo, spec_targets: Vec::new(), skipped: Vec::new(), all: Reply::default(), warnings: Vec::new() };
    let examples: Vec<&LibraryExample<'a>> = draft.libraries.iter().map(|candidate| &candidate.example).collect();
    let with_tests: bool = !draft.packages.is_empty() && draft.selectors.is_empty();
    let records: Vec<Option<LibraryRecord>> = match settings.no_build {
        true => examples.iter().map(|example| builder.last_build(example)).collect::<Result<_>>()?,
        false => libraries::build(&mut builder.cargo, &examples, with_tests, &mut builder.all)?,
    };
    for (example, record) in examples.into_iter().cloned().zip(records) {
        match record {
            Some(record) => builder.add(example, record)?,
            None => builder.skipped.push(example),
        }
    }
    let spec_examples = builder.spec_targets.iter().map(|target| &target.example).chain(&builder.skipped);
    let spec_roots: Vec<PathBuf> = spec_examples.map(|example| example.root.clone()).collect();
    let plan: Plan<'a> = decide(facts, Some(&spec_roots))?;
    Ok((builder.finish(&plan, &spec_roots)?, plan))
}

impl<'a> Builder<'a> {
    fn last_build(&self, example: &LibraryExample<'_>) -> Result<Option<LibraryRecord>> {
        let cargo = &self.cargo;
        let name = example.name();
        let store = records::library_store(cargo, example);
        match records::recall(cargo, &store, |old| records_v1::library(cargo, example.package, old)) {
            Some(record) if record.kept.is_file() => {
                records::warn_if_stale(&record.kept, libraries::inputs_of(cargo, &record).iter());
                Ok(Some(record))
            }
            _ if !example.target.required_features.is_empty() => Ok(None),
            _ => bail!(
                "--no-build: rspec-run has not built `{name}` with these options; run once without it (--list builds \
                 without running anything), or name the compiled library"
            ),
        }
    }

    fn add(&mut self, example: LibraryExample<'a>, record: LibraryRecord) -> Result<()> {
        let mut opened = Pinned::open(&record.kept, Loading::InPlace)?;
        if opened.as_ref().is_ok_and(|file| file.facts.is_anchored) {
            opened = Pinned::open(&record.file, Loading::InPlace)?;
        }
        match opened {
            Ok(mut file) => {
                file.path.clone_from(&record.file);
                self.spec_targets.push(SpecTarget { example, file, record });
            }
            // An ordinary example, which does not use the DSL.
            Err(LoadProblem::NoExport(_)) => {
                records::remember(&self.cargo, &records::library_store(&self.cargo, &example), &record)
            }
            Err(LoadProblem::File(NotLoadable::OtherCpu)) => bail!(
                "`{}` was built for another CPU, whose libraries cannot be loaded; move its specs to tests/",
                example.name()
            ),
            Err(unfit) => return Err(Error::at("load the library built from", &example.root, unfit)),
        }
        Ok(())
    }

    /// Builds cargo's own tests, and asks cargo how to start the test binaries and the spec libraries.
    fn finish(mut self, plan: &Plan<'a>, spec_roots: &[PathBuf]) -> Result<Build> {
        let tests: Reply = test_binaries::ask_cargo(&mut self.cargo, plan)?;
        let others: Vec<plan::Target> = test_binaries::targets_of(&self.cargo, &tests)?;
        self.all.add(tests);
        if !self.cargo.settings.no_build {
            self.find_calls()?;
            self.explain_second_build(plan)?;
        }
        let Builder { cargo, spec_targets, skipped, all, mut warnings } = self;
        warnings.extend(namesake_warning(cargo.workspace, &spec_targets));
        let mut compiled = Compiled { has_spec_target: !spec_roots.is_empty(), skipped, ..Compiled::default() };
        let mut build = Build::default();
        for target in spec_targets {
            records::remember(&cargo, &records::library_store(&cargo, &target.example), &target.record);
            compiled.files.extend(libraries::inputs_of(&cargo, &target.record));
            build.binaries.extend(target.record.binaries.values().cloned());
            let library: plan::Target = library_target(&cargo, target)?;
            if let Some(binary) = library.library().and_then(|own| own.test_binary.as_ref()) {
                compiled.files.extend(binary.sources().iter().cloned());
                if matches!(binary.kind, Kind::TestBinary(Binary { main: Main::Libtest { .. }, .. })) {
                    compiled.under_libtest.extend(binary.sources().iter().cloned());
                }
            }
            build.targets.push(library);
        }
        build.targets = plan.keep([build.targets, others].concat());
        for target in build.targets.iter().filter(|target| matches!(target.kind, Kind::TestBinary(_))) {
            if cargo.settings.no_build {
                records::warn_if_stale(&target.file, target.sources().iter());
            }
        }
        let sources: Vec<Source> = compiled.check(plan.spec_files.clone(), &mut warnings)?;
        let mut inputs = inputs_of(&all.artifacts, cargo.workspace.root());
        build.packages =
            cargo::local_packages(&all.artifacts, &cargo.script_inputs, spec_roots, cargo.workspace.root());
        inputs.extend(compiled.files.into_iter().chain(cargo.script_inputs.into_values().flatten()));
        Ok(Build {
            sources,
            inputs: Vec::from_iter(inputs),
            artifacts: all.artifacts,
            runtime_files: cargo.runtime_files,
            warnings,
            ..build
        })
    }

    /// Cargo never starts a library, so each spec library borrows the [`Call`] of the same target's test binary, or
    /// else of another test binary in its package.
    fn find_calls(&mut self) -> Result<()> {
        let examples: Vec<LibraryExample<'a>> = self.spec_targets.iter().map(|one| one.example.clone()).collect();
        let needed = examples.iter().map(|example| example.package).collect();
        let packages = self.cargo.workspace.packages_for(needed, &self.cargo.settings.cargo)?;
        let flag = |example: &LibraryExample<'_>| format!("--example={}", example.name());

        let unbuilt = examples.iter().filter(|example| example.target.test && own_call(&self.all, example).is_none());
        let flags: Vec<String> = unbuilt.map(flag).collect();
        if !flags.is_empty() {
            match self.cargo.test(&packages, &flags)? {
                Some(reply) => self.all.add(reply),
                None => self.warnings.push(format!(
                    "`cargo test {}` does not compile, so any spec behind #[cfg(test)] did not run; a spec target with \
                     `harness = false` needs `rspec_dsl::main!();`",
                    flags.join(" ")
                )),
            }
        }
        for example in &examples {
            let has = |is_kind: fn(&Target) -> bool| example.package.targets.iter().any(is_kind);
            // Prefer the targets that a plain `cargo test` builds too.
            let others = [
                has(|target| target.test && cargo::can_have_doctests(target)).then(|| "--lib".to_owned()),
                has(|target| target.test && target.is_bin()).then(|| "--bins".to_owned()),
                (!example.target.test).then(|| flag(example)),
            ];
            for flag in others.into_iter().flatten() {
                if package_call(&self.all, example).is_none()
                    && let Some(reply) = self.cargo.test(&packages, &[flag])?
                {
                    self.all.add(reply);
                }
            }
        }
        for SpecTarget { example, record, .. } in &mut self.spec_targets {
            let own = own_call(&self.all, example);
            let call = own.or_else(|| package_call(&self.all, example)).ok_or_else(|| Error::new(BUILD_FAILED))?;
            record.call = call.clone();
            if example.target.test && own.is_some() {
                record.program = self.all.artifact_of(call).cloned();
            }
        }
        Ok(())
    }

    /// Explains a surprising rebuild after a whole-workspace build: naming a file selects only its package, which can
    /// change the features of dependencies.
    fn explain_second_build(&self, plan: &Plan<'a>) -> Result<()> {
        let workspace = self.cargo.workspace;
        let options = &self.cargo.settings.cargo;
        if !plan.spec_files.iter().chain(&plan.test_files).any(|source| source.via == Via::Name)
            || !options.packages.is_empty()
        {
            return Ok(());
        }
        let packages = match plan.has_cargo_tests() {
            true => test_binaries::packages_of(&self.cargo, plan)?,
            false => workspace.packages_for(plan.libraries.iter().map(|one| one.example.package).collect(), options)?,
        };
        let others = self.cargo.compiled.iter().filter(|&id| packages.iter().all(|package| package.id != *id)).count();
        let members: Vec<&Package> = workspace.packages().iter().collect();
        if others > 0
            && packages.len() < members.len()
            && !options.workspace
            && records::tests_store(&self.cargo, &members, &Selectors::default()).path.exists()
        {
            let names: Vec<&str> = packages.iter().map(|package| package.name.as_str()).collect();
            note(format_args!(
                "cargo compiled {} for {} alone, which can turn on fewer features than the whole workspace does; add \
                 --workspace to reuse that build",
                counted(others, "other package"),
                names.join(", ")
            ));
        }
        Ok(())
    }
}

/// Stops another rspec-run from replacing a library after cargo has built it and before we have linked or copied it.
fn lock(target_dir: &Path) -> Option<File> {
    let lock = store::create_folder(target_dir).and_then(|folder| File::create(folder.join("build.lock"))).ok()?;
    let mut waited = 0;
    while matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) && interrupts::interrupt().is_none() {
        if waited == 100 {
            note("waiting for another rspec-run to finish its build");
        }
        std::thread::sleep(Duration::from_millis(10));
        waited += 1;
    }
    Some(lock)
}

fn own_call<'r>(reply: &'r Reply, example: &LibraryExample<'_>) -> Option<&'r Call> {
    let is_own = |artifact: &Artifact| artifact.package_id == example.package.id && artifact.target == *example.target;
    reply.programs.iter().find(|call| reply.artifact_of(call).is_some_and(is_own))
}

/// The call of any test binary in the example's package. A proc macro's is the last choice: it is built for the host.
fn package_call<'r>(reply: &'r Reply, example: &LibraryExample<'_>) -> Option<&'r Call> {
    let calls = reply.programs.iter().filter(|call| call.package == cargo::package_root(example.package));
    calls.min_by_key(|call| reply.artifact_of(call).is_none_or(|artifact| artifact.target.is_proc_macro()))
}

fn library_target(cargo: &Cargo<'_>, SpecTarget { example, file, record }: SpecTarget<'_>) -> Result<plan::Target> {
    let binaries: Variables = cargo::binary_variables(&record.binaries);
    let test_binary = record.program.map(|own| test_binaries::test_binary(cargo, &record.call, &own, binaries.clone()));
    let library = Library {
        file: Arc::new(file),
        // trybuild finds the build's features by the hash at the end of the test binary's name.
        program_name: Some(PathBuf::from(&record.call.command[0])),
        test_binary: test_binary.transpose()?.map(Box::new),
    };
    let mut launch =
        Launch { runner: cargo.runners.of(example.target), ..test_binaries::launch_of(cargo, &record.call) };
    launch.env.extend(binaries);
    let title =
        cargo.workspace.namesakes(&example).next().map(|_| format!("{}/{}", example.package.name, example.name()));
    let origin = test_binaries::origin_of(example.package, example.target, libraries::sources_of(cargo, &record.file));
    Ok(plan::Target::new(title, record.file, Kind::Library(library), launch, Some(origin)))
}

fn namesake_warning(workspace: &Workspace, targets: &[SpecTarget<'_>]) -> Option<String> {
    let examples = targets.iter().map(|target| &target.example);
    let second = examples.filter(|example| workspace.namesakes(example).next().is_some()).nth(1)?;
    Some(format!(
        "several packages have an example called `{}`, so each was built without the features that the others turn \
         on; give each its own name",
        second.name()
    ))
}

/// The manifests and sources of `artifacts`. Without a crate's dep-info, the whole folder of its root file counts.
fn inputs_of(artifacts: &[Artifact], root: &Path) -> BTreeSet<PathBuf> {
    let mut inputs: BTreeSet<PathBuf> =
        artifacts.iter().map(|artifact| artifact.manifest_path.clone().into()).collect();
    for artifact in artifacts {
        let source = artifact.target.src_path.as_std_path();
        let is_also_a_test = || artifacts.iter().any(|other| other.profile.test && other.target.src_path == source);
        inputs.extend(dep_info::sources_of(artifact, artifacts, root));
        if dep_info::of_crate(artifact, root).is_none() && !is_also_a_test() {
            inputs.insert(paths::folder_of(source).to_owned());
        }
    }
    inputs
}
