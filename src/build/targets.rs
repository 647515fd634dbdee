//! Finds the cargo targets that compile the chosen sources, and has them built.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::Artifact;
use rspec_engine::Role;

use super::artifacts::library_of;
use super::compile::{Built, Compiler};
use super::environment::test_environment;
use super::settings::{Instrumentation, Settings};
use super::test_files::is_for_cargo_tests;
use super::tools::Tools;
use crate::cargo::{self, SpecTarget, Workspace, dep_info};
use crate::error::{Error, Result, bail};
use crate::library::{Launch, Source, TestUnit, Unfit, Via, declares_libtest_tests, declares_specs};
use crate::os::NotLoadable;
use crate::paths;

pub struct BuiltLibrary {
    /// Its name is empty unless its file's would not do.
    pub library: TestUnit,
    /// That of the first source that it was built for.
    pub rank: usize,
    /// Its target's root source file.
    pub root: PathBuf,
    /// The local files that went into it, without links.
    pub sources: Vec<PathBuf>,
}

#[derive(Default)]
pub struct Build {
    pub libraries: Vec<BuiltLibrary>,
    /// Those of the sources that went into a library.
    pub sources: Vec<Source>,
    /// Every local file that went into anything, manifests too.
    pub inputs: Vec<PathBuf>,
    /// The packages' own programs, which specs may start.
    pub programs: Vec<PathBuf>,
    /// All that cargo compiled or found fresh.
    pub artifacts: Vec<Artifact>,
    /// About specs that will not run.
    pub warnings: Vec<String>,
}

struct Wanted<'a> {
    target: SpecTarget<'a>,
    role: Role,
    rank: usize,
}

pub fn build(
    workspace: &Workspace,
    mut sources: Vec<Source>,
    tools: &Tools<'_>,
    settings: &Settings,
    instrumentation: Option<&Instrumentation>,
) -> Result<Build> {
    let is_excluded = |package: &cargo_metadata::Package| workspace.is_excluded(package, &settings.cargo);
    if !settings.cargo.excluded.is_empty() {
        sources
            .retain(|source| source.via == Via::Name || !workspace.package_of(&source.path).is_some_and(is_excluded));
    }
    let (wanted, config) = (wanted_targets(workspace, &sources)?, &tools.config);
    let targets: Vec<&SpecTarget<'_>> = wanted.iter().map(|wanted| &wanted.target).collect();
    let mut compiler = Compiler { workspace, config, settings, instrumentation, artifacts: Vec::new() };
    let built = if targets.is_empty() { Vec::new() } else { compiler.build(&targets)? };

    let mut build = Build { artifacts: compiler.artifacts, ..Build::default() };
    sources.retain(|source| !is_for_cargo_tests(workspace, &source.path));
    build.check_sources(sources, &targets, &built)?;
    let local = build.artifacts.iter().filter(|artifact| artifact.package_id.repr.starts_with("path+"));
    build.inputs.extend(local.map(|artifact| PathBuf::from(&artifact.manifest_path)));
    let mut namesakes = wanted.iter().filter(|wanted| workspace.namesakes(&wanted.target).next().is_some());
    if let (Some(Wanted { target, .. }), Some(_)) = (namesakes.next(), namesakes.next()) {
        build.warnings.push(format!(
            "several packages have an example called `{}`, so each was built without the features that the others \
             turn on; give each its own name",
            target.name()
        ));
    }
    for (wanted, built) in wanted.into_iter().zip(built) {
        if let Some(built) = built {
            let toolchain = tools.toolchain()?;
            let env = test_environment(workspace, wanted.target.package, &built.artifacts, config, toolchain);
            let folder = Some(cargo::package_root(wanted.target.package).to_owned());
            build.add(
                workspace,
                wanted,
                built,
                Launch { folder, env, runner: toolchain.runner.clone(), ..Launch::default() },
            )?;
        }
    }
    Ok(build)
}

impl Build {
    /// Keeps the sources that were compiled, and says what became of the others.
    fn check_sources(
        &mut self,
        sources: Vec<Source>,
        targets: &[&SpecTarget<'_>],
        built: &[Option<Built>],
    ) -> Result<()> {
        self.inputs.extend(built.iter().flatten().flat_map(|built| built.inputs.clone()));
        let compiled: HashSet<PathBuf> = self.inputs.iter().map(|path| paths::resolved(path)).collect();
        let skipped: Vec<&SpecTarget<'_>> =
            targets.iter().zip(built).filter(|(_, built)| built.is_none()).map(|(&target, _)| target).collect();
        self.warnings.extend(skipped.iter().map(|target| lacks_features(target)));
        let mut seen = HashSet::new();
        for source in sources {
            let is_new = seen.insert(source.path.clone());
            if compiled.contains(&source.path) {
                self.warnings.extend((is_new && declares_libtest_tests(&source.path)).then(|| not_run(&source)));
                self.sources.push(source);
                continue;
            }
            let skipped = skipped.iter().find(|target| source.path.starts_with(paths::folder_of(&target.root)));
            if source.via == Via::Name {
                bail!("{}", skipped.map_or_else(|| not_compiled(&source, targets), |target| lacks_features(target)));
            } else if is_new && skipped.is_none() && declares_specs(&source.path) {
                self.warnings.push(not_compiled(&source, targets));
            }
        }
        Ok(())
    }

    fn add(&mut self, workspace: &Workspace, wanted: Wanted<'_>, built: Built, mut launch: Launch) -> Result<()> {
        let Wanted { target, role, rank } = wanted;
        let file = match built.file {
            Ok(file) => file,
            // A cdylib example that has nothing to do with specs.
            Err(Unfit::NoExport(_)) => return Ok(()),
            Err(Unfit::File(NotLoadable::OtherCpu)) => {
                bail!(
                    "`{}` was built for another CPU, whose libraries cannot be loaded; move its specs to tests/",
                    target.name()
                )
            }
            Err(unfit) => return Err(Error::at("load what cargo built from", &target.root, unfit)),
        };
        // trybuild finds the build's features by the hash at the end of the program's name.
        let hashed_name = file.lasting_path.file_stem().map(|stem| stem.to_string_lossy());
        launch.name =
            hashed_name.map(|name| file.lasting_path.with_file_name(name.strip_prefix("lib").unwrap_or(&name)));
        let mut launches = self.libraries.iter().map(|built| &built.library.launch);
        let shared = launches.find(|known| (&known.folder, &known.env) == (&launch.folder, &launch.env)).cloned();
        let has_namesake = workspace.namesakes(&target).next().is_some();
        let name = if has_namesake { format!("{}/{}", target.package.name, target.name()) } else { String::new() };
        let launch = shared.unwrap_or_else(|| Arc::new(launch));
        let library = TestUnit::new(name, file, role, launch, Some(workspace.root().to_owned()));
        self.programs.extend(built.artifacts.programs.into_values());
        let own = self.artifacts.iter().filter(|artifact| library_of(&target, artifact).is_some());
        let sources = own.flat_map(|artifact| dep_info::sources_of(artifact, workspace.root())).collect();
        self.libraries.push(BuiltLibrary { library, rank, root: target.root, sources });
        Ok(())
    }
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
        if targets.is_empty()
            && source.via == Via::Name
            && (!is_for_cargo_tests(workspace, &source.path) || declares_specs(&source.path))
        {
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

fn lacks_features(target: &SpecTarget<'_>) -> String {
    let features = target.target.required_features.join(",");
    format!(
        "the spec target `{}` is left out, since its required-features are off; add --features {features}",
        target.name()
    )
}

fn not_run(source: &Source) -> String {
    let file = paths::shown(&source.path);
    format!("nothing runs the #[test] functions of {file}; make each an `it`, or move them to tests/")
}

fn not_compiled(source: &Source, targets: &[&SpecTarget<'_>]) -> String {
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
