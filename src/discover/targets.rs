//! Finds the cargo targets that compile the chosen sources, and has them built.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_engine::Role;

use super::finder::{Finder, Source, Via, declares_libtest_tests, declares_specs};
use super::{Found, Specs, with_overrides};
use crate::cargo::{self, Built, SpecTarget, Workspace};
use crate::error::{Error, Result, bail};
use crate::library::{Launch, SpecLibrary};
use crate::settings::Settings;
use crate::watch::Tracker;
use crate::{coverage, paths};

struct Wanted<'a> {
    target: SpecTarget<'a>,
    role: Role,
    rank: usize,
}

pub fn build(
    settings: &Settings,
    workspace: &Workspace,
    finder: &mut Finder,
    specs: &mut Specs,
    tracker: &mut Tracker,
) -> Result<Vec<Found>> {
    let options = &settings.options;
    let wanted = wanted_targets(workspace, &finder.sources)?;
    let targets: Vec<SpecTarget<'_>> = wanted.iter().map(|wanted| wanted.target.clone()).collect();
    specs.coverage = options
        .coverage
        .coverage
        .then(|| coverage::Build::prepare(workspace, &targets, &options.coverage))
        .transpose()?;
    tracker.publish();
    let built = cargo::build(workspace, &targets, &options.cargo, specs.coverage.as_mut());
    let built = built.inspect_err(|_| tracker.add_packages_of_failed_build(workspace, &options.cargo))?;
    built.iter().for_each(|built| tracker.add_files(built.inputs.iter().chain(&built.manifests)));

    let compiled: HashSet<PathBuf> =
        built.iter().flat_map(|built| &built.inputs).map(|path| paths::resolved(path)).collect();
    let mut seen = HashSet::new();
    for source in finder.sources.iter().filter(|source| seen.insert(&source.path)) {
        if compiled.contains(&source.path) {
            specs.warnings.extend(declares_libtest_tests(&source.path).then(|| not_run(source)));
        } else if source.via == Via::Name {
            bail!("{}", not_compiled(source, &targets));
        } else if declares_specs(&source.path) {
            specs.warnings.push(not_compiled(source, &targets));
        }
    }
    finder.sources.retain(|source| compiled.contains(&source.path));

    let mut found: Vec<Found> = Vec::new();
    for (Wanted { target, role, rank }, built) in wanted.into_iter().zip(built) {
        let Some(launch) = launch(settings, workspace, &target, &built, specs)? else { continue };
        let shared = found.iter().map(|found| &found.library.launch).find(|known| ***known == launch).cloned();
        let Built { file: Ok(file), .. } = built else { continue };
        let library = SpecLibrary {
            name: if workspace.is_name_shared(&target) {
                format!("{}/{}", target.package.name, target.name())
            } else {
                String::new()
            },
            file,
            role,
            launch: shared.unwrap_or_else(|| Arc::new(launch)),
            compiled_in: Some(workspace.root().to_owned()),
        };
        found.push(Found { library, rank, root: Some(target.root) });
    }
    if found.is_empty() && finder.prebuilt.is_empty() {
        let reasons = specs.warnings.iter().map(|warning| format!("\n{warning}")).collect::<String>();
        bail!(
            "no spec target has any specs; `rspec-run init` adds one, as an [[example]] with crate-type = [\"cdylib\"]{reasons}"
        );
    }
    Ok(found)
}

/// `None` for a cdylib example that has nothing to do with specs.
fn launch(
    settings: &Settings,
    workspace: &Workspace,
    target: &SpecTarget<'_>,
    built: &Built,
    specs: &Specs,
) -> Result<Option<Launch>> {
    let file = match &built.file {
        Ok(file) => file,
        Err(crate::library::Unfit::NoExport(_)) => return Ok(None),
        Err(unfit) => return Err(Error::at("load what cargo built from", &target.root, unfit)),
    };
    let mut env = cargo::test_environment(workspace, target.package, built, file.facts.needs_rust_std);
    env.extend(specs.coverage.as_ref().map(coverage::Build::run_variable));
    Ok(Some(with_overrides(Launch { folder: Some(cargo::package_root(target.package).to_owned()), env }, settings)))
}

fn wanted_targets<'a>(workspace: &'a Workspace, sources: &[Source]) -> Result<Vec<Wanted<'a>>> {
    let all = workspace.spec_targets();
    let mut wanted: Vec<Wanted<'a>> = Vec::new();
    for source in sources {
        let matching =
            |test: &dyn Fn(&SpecTarget<'a>) -> bool| all.iter().filter(|target| test(target)).collect::<Vec<_>>();
        let mut targets = matching(&|target| target.root == source.path);
        if targets.is_empty() && source.role == Role::Support {
            bail!(
                "--require {} is not the root file of an [[example]] with crate-type = [\"cdylib\"]",
                paths::shown(&source.path)
            );
        }
        if targets.is_empty() {
            targets = matching(&|target| source.path.starts_with(paths::folder_of(&target.root)));
        }
        // `#[path]` can bring in a file from elsewhere in the package.
        if targets.is_empty() && source.via == Via::Name {
            targets = matching(&|target| source.path.starts_with(paths::resolved(cargo::package_root(target.package))));
        }
        for target in targets {
            match wanted.iter_mut().find(|known| known.target.root == target.root) {
                Some(known) => known.rank = known.rank.min(source.rank),
                None => wanted.push(Wanted { target: target.clone(), role: source.role, rank: source.rank }),
            }
        }
    }
    Ok(wanted)
}

fn not_run(source: &Source) -> String {
    let file = paths::shown(&source.path);
    format!("nothing runs the #[test] functions of {file}; make each an `it`, or move them to tests/")
}

fn not_compiled(source: &Source, targets: &[SpecTarget<'_>]) -> String {
    let name = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let module =
        if source.path.ends_with("mod.rs") { name(paths::folder_of(&source.path)) } else { name(&source.path) };
    let advice = match targets {
        [] => "`rspec-run init` adds a spec target".to_owned(),
        _ => {
            format!("it needs a `mod {module};` line in its parent module, and any feature that such a line depends on")
        }
    };
    format!("no spec target compiles {}, so its specs did not run: {advice}", paths::shown(&source.path))
}
