//! `--archive`: unpacks an archive, and takes from it the artifacts that cargo would have built for this run.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use cargo_metadata::Package;
use rspec_engine::Role;

use super::checkout::{Archive, Unpacked};
use super::contents::{Contents, Library, Program, Start, Tests};
use super::variables::on_this_machine;
use crate::backend::{CompiledPath, Launch, Variables};
use crate::build::Build;
use crate::cargo::CargoTarget;
use crate::doctests::{self, Extracted};
use crate::plan::{self, Binary, Facts, Kind, Main, Origin, Plan, Target, decide};
use crate::specs::{Loading, Pinned, Via, declares_specs};
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

struct Loader<'a> {
    archive: &'a Archive,
    /// The environment variables from the `[env]` table of cargo's config.
    configured: Variables,
    /// By the binary that has the path compiled in.
    compiled_paths: HashMap<PathBuf, CompiledPath>,
}

/// The archive's targets that the plan for `facts` has, and that plan. Unless the run `is_narrowed`, a warning names
/// each spec library that it leaves out.
pub fn load<'a>(
    archive: &Archive,
    unpacked: &Unpacked,
    facts: &Facts<'a>,
    is_narrowed: bool,
) -> Result<(Build, Plan<'a>)> {
    let Facts { options, workspace, .. } = *facts;
    let Contents { mut libraries, programs, inputs, packages, configured_env } = archive.build(unpacked)?;
    let archived = configured_env.into_iter().filter(|(name, _)| std::env::var_os(name).is_none());
    let configured = archived.map(|(name, value)| (name.into(), value.into())).chain(workspace.config().variables());
    let compiled_paths = HashMap::from_iter(archive.compiled_paths(unpacked));
    let loader = Loader { archive, configured: configured.collect(), compiled_paths };
    let mut build = Build { warnings: Vec::from_iter(unpacked.warning.clone()), inputs, packages, ..Build::default() };

    let chosen: Vec<&Package> = workspace.chosen_packages(&options.cargo)?;
    loader.require_packages(&chosen, options.cargo.workspace)?;
    let spec_roots: Vec<PathBuf> = libraries.iter().map(|library| library.root.clone()).collect();
    let plan: Plan<'a> = decide(facts, Some(&spec_roots))?;
    let named: Vec<&CargoTarget> = programs.iter().map(|program| &program.target).collect();
    if let Some(flag) = options.selectors.unknown_name(&named) {
        return Err(loader.lacks(&format!("target for {flag}")));
    }
    // Opening a library can fail, so open only those that are wanted.
    libraries.retain(|library| plan.libraries.iter().any(|candidate| candidate.example.root == library.root));
    let selected = programs.into_iter().filter(|program| plan.selectors.choose(&program.target, workspace));
    let targets = libraries.into_iter().map(|own| loader.library(own)).chain(selected.map(|own| loader.program(own)));
    build.targets = plan.keep(targets.collect::<Result<_>>()?);

    let is_chosen = |file: &PathBuf| workspace.package_of(file).is_some_and(|own| chosen.contains(&own));
    for root in spec_roots.iter().filter(|root| !is_narrowed && is_chosen(root)) {
        if build.targets.iter().all(|target| target.root() != root) {
            let root: String = paths::shown(root);
            build
                .warnings
                .push(format!("the archive has the spec library {root}, but this run names none of its files"));
        }
    }
    let compiled: HashSet<&PathBuf> = build.inputs.iter().collect();
    for source in &plan.spec_files {
        let lacks = || format!("the archive has no spec library that compiles {}", paths::shown(&source.path));
        if compiled.contains(&source.path) {
            build.sources.push(source.clone());
        } else if source.via == Via::Name || source.role == Role::Support {
            bail!("{}; make the archive with the same files and flags", lacks());
        } else if declares_specs(&source.path) && !spec_roots.is_empty() {
            build.warnings.push(format!("{}, so its specs did not run", lacks()));
        }
    }
    if build.targets.is_empty() {
        return Err(loader.lacks("of the targets that this run asks for"));
    }
    build.warnings.extend(compiled_path_warnings(&build.targets));
    Ok((build, plan))
}

fn compiled_path_warnings(targets: &[Target]) -> Vec<String> {
    let mut titles: BTreeMap<&CompiledPath, Vec<String>> = BTreeMap::new();
    for target in
        targets.iter().flat_map(|own| [Some(own), own.library().and_then(|own| own.test_binary.as_deref())]).flatten()
    {
        if let Some(Origin { compiled_path: Some(path), root, .. }) = &target.origin {
            titles.entry(path).or_default().push(target.library().map_or(target.title.clone(), |_| paths::shown(root)));
        }
    }
    titles.iter().map(|(path, titles)| path.warning(titles)).collect()
}

impl Loader<'_> {
    fn lacks(&self, what: &str) -> Error {
        let archive: String = paths::shown(&self.archive.path);
        let none: &str = if what.starts_with("of ") { "none" } else { "no" };
        Error::new(format_args!("{archive} has {none} {what}; give `rspec-run archive` the same flags as this run"))
    }

    /// The archived metadata lists the archive's packages as the workspace's default members.
    fn require_packages(&self, chosen: &[&Package], are_all_chosen: bool) -> Result<()> {
        let archived: Vec<&Package> = self.archive.metadata.workspace_default_packages();
        let is_missing = |package: &&&Package| {
            package.targets.iter().any(|target| target.test || target.doctest)
                && archived.iter().all(|one| one.id != package.id)
        };
        match chosen.iter().find(is_missing) {
            Some(package) if !are_all_chosen => Err(self.lacks(&format!("tests of the package `{}`", package.name))),
            _ => Ok(()),
        }
    }

    fn runner(&self, words: Vec<String>) -> Vec<OsString> {
        // An archive from another platform is accepted only if its binaries are native here, so they need no target
        // runner.
        if self.archive.is_from_same_platform() { words.into_iter().map(OsString::from).collect() } else { Vec::new() }
    }

    fn launch(&self, Start { folder, env, runner }: Start) -> Launch {
        Launch { folder, env: on_this_machine(env, &self.configured), runner: self.runner(runner) }
    }

    fn library(&self, stored: Library) -> Result<Target> {
        let Library { target, name, file, shown_file, program_name, root, package, sources, start, program } = stored;
        let mut pinned = Pinned::open(&file, Loading::InPlace)?.map_err(|unfit| Error::at("load", &root, unfit))?;
        pinned.path.clone_from(&shown_file);
        let test_binary = program.map(|program| self.program(program)).transpose()?.map(Box::new);
        let kind = Kind::Library(plan::Library { file: Arc::new(pinned), program_name, test_binary });
        let origin = Origin { target, package, root, sources, compiled_path: self.compiled_paths.get(&file).cloned() };
        Ok(Target::new(Some(name).filter(|name| !name.is_empty()), shown_file, kind, self.launch(start), Some(origin)))
    }

    fn program(&self, stored: Program) -> Result<Target> {
        let Program { target, title, file, root, package, sources, start, spec_env, may_have_specs, tests, .. } =
            stored;
        let mut compiled_path: Option<&CompiledPath> = self.compiled_paths.get(&file);
        let binary = |main: Main| {
            let spec_env: Variables = spec_env.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
            Kind::TestBinary(Binary { command: vec![file.clone().into()], main, spec_env })
        };
        let kind: Kind = match tests {
            Tests::Libtest(archived) => binary(Main::Libtest { may_have_specs, archived }),
            Tests::Custom if stored.has_spec_main => binary(Main::Specs { is_known_worker: false }),
            Tests::Custom => binary(Main::Custom),
            Tests::Rustdoc(tests) => Kind::Doctests(Box::new(doctests::Source::Uncompiled(tests))),
            Tests::Doctests(mut doctests) => {
                compiled_path = doctests.programs().filter_map(|program| self.compiled_paths.get(program)).max();
                let runner: Vec<OsString> = self.runner(std::mem::take(&mut doctests.runner));
                let extracted = Extracted::precompiled(doctests, runner)
                    .ok_or_else(|| Error::at("use", &self.archive.path, "it is damaged (a doctest has no entry)"))?;
                Kind::Doctests(Box::new(doctests::Source::Precompiled(Box::new(extracted))))
            }
        };
        let origin = Origin { target, package, root, sources, compiled_path: compiled_path.cloned() };
        Ok(Target::new(Some(title), file, kind, self.launch(start), Some(origin)))
    }
}
