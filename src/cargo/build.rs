//! Builds spec targets, and takes the paths of what was built from cargo's own messages.

use std::collections::BTreeMap;
use std::path::PathBuf;

use cargo_metadata::{Message, Package};
use serde::{Deserialize, Serialize};

use super::{SpecTarget, Workspace, dep_info, record};
use crate::cli::CargoOptions;
use crate::coverage;
use crate::error::{Result, bail};
use crate::library::{Loading, Pinned, Unfit};

/// What cargo said about one spec target and its package.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Artifacts {
    pub library: PathBuf,
    pub programs: BTreeMap<String, PathBuf>,
    /// What the package's build script sets.
    pub env: Vec<(String, String)>,
    /// Where any build script said that native libraries are.
    pub link_paths: Vec<PathBuf>,
}

pub struct Built {
    pub file: std::result::Result<Pinned, Unfit>,
    pub artifacts: Artifacts,
    /// The local files that went into the library and the programs.
    pub inputs: Vec<PathBuf>,
    /// The manifests of the local packages that did.
    pub manifests: Vec<PathBuf>,
}

/// Builds `targets`, or under `--no-build` finds their last build. The results are in the same order.
pub fn build(
    workspace: &Workspace,
    targets: &[SpecTarget<'_>],
    options: &CargoOptions,
    mut coverage: Option<&mut coverage::Build>,
) -> Result<Vec<Built>> {
    let mut built: BTreeMap<usize, Built> = BTreeMap::new();
    // Examples of one name overwrite each other, so each of those is built, and held on to, by itself.
    let (apart, together): (Vec<usize>, Vec<usize>) =
        (0..targets.len()).partition(|&index| workspace.is_name_shared(&targets[index]));
    for round in apart.chunks(1).chain([together.as_slice()]).filter(|round| !round.is_empty()) {
        let round_targets: Vec<&SpecTarget<'_>> = round.iter().map(|&index| &targets[index]).collect();
        let messages = if options.no_build {
            Vec::new()
        } else {
            run_cargo(workspace, &round_targets, options, coverage.as_deref())?
        };
        coverage.iter_mut().for_each(|coverage| coverage.note_artifacts(&messages));
        for (&index, target) in round.iter().zip(round_targets) {
            let artifacts = match options.no_build {
                true => record::last_build(workspace, target, options)?,
                false => artifacts_of(target, &messages)?,
            };
            if !options.no_build && coverage.is_none() {
                record::remember(workspace, target, options, &artifacts);
            }
            let outputs = [&artifacts.library].into_iter().chain(artifacts.programs.values());
            let inputs: Vec<PathBuf> =
                outputs.flat_map(|output| dep_info::inputs_of(output, workspace.root())).collect();
            if options.no_build {
                record::warn_if_stale(&artifacts.library, &inputs);
            }
            let file = Pinned::open(&artifacts.library, Loading::InPlace)?;
            built.insert(index, Built { file, artifacts, inputs, manifests: local_manifests(&messages) });
        }
    }
    Ok(built.into_values().collect())
}

fn run_cargo(
    workspace: &Workspace,
    targets: &[&SpecTarget<'_>],
    options: &CargoOptions,
    coverage: Option<&coverage::Build>,
) -> Result<Vec<Message>> {
    let mut command = super::command("build", &workspace.manifest, options);
    command.arg("--message-format=json-render-diagnostics");
    let mut packages: Vec<&Package> = Vec::new();
    for target in targets {
        command.args(["--example", target.name()]);
        if !packages.iter().any(|known| known.id == target.package.id) {
            command.args(["--package", &target.package.id.repr]);
            packages.push(target.package);
        }
    }
    // As `cargo test` does, so that specs can run them.
    let has_programs = packages.iter().flat_map(|package| &package.targets).any(cargo_metadata::Target::is_bin);
    command.args(has_programs.then_some("--bins")).args(choices(options));
    match coverage {
        Some(coverage) => coverage.instrument(&mut command)?,
        None => {
            _ = command.args(
                options.target_dir.iter().flat_map(|_| ["--target-dir".as_ref(), workspace.target_dir.as_os_str()]),
            )
        }
    }
    let Some(output) = super::output_of(&mut command)? else { bail!("the build failed, so no test was run") };
    Ok(Message::parse_stream(output.as_slice()).flatten().collect())
}

/// The flags that decide what is built.
pub fn choices(options: &CargoOptions) -> Vec<String> {
    let features = options.features.iter().map(|features| format!("--features={features}"));
    let switches = [
        (options.all_features, "--all-features"),
        (options.no_default_features, "--no-default-features"),
        (options.release, "--release"),
    ];
    let switches = switches.into_iter().filter(|(is_on, _)| *is_on).map(|(_, switch)| switch.to_owned());
    features.chain(switches).chain(options.profile.iter().map(|profile| format!("--profile={profile}"))).collect()
}

fn artifacts_of(target: &SpecTarget<'_>, messages: &[Message]) -> Result<Artifacts> {
    let mut artifacts = Artifacts::default();
    for message in messages {
        match message {
            Message::CompilerArtifact(artifact) if artifact.package_id == target.package.id => {
                let library =
                    artifact.filenames.iter().find(|file| file.extension() == Some(std::env::consts::DLL_EXTENSION));
                if let (true, Some(library)) =
                    (artifact.target.is_example() && artifact.target.name == target.name(), library)
                {
                    artifacts.library = library.into();
                } else if let (true, Some(program)) = (artifact.target.is_bin(), &artifact.executable) {
                    artifacts.programs.insert(artifact.target.name.clone(), program.into());
                }
            }
            Message::BuildScriptExecuted(script) => {
                let folders = script
                    .linked_paths
                    .iter()
                    .map(|path| path.as_str().split_once('=').map_or(path.as_str(), |(_, path)| path));
                artifacts.link_paths.extend(folders.map(PathBuf::from));
                if script.package_id == target.package.id {
                    artifacts.env = script
                        .env
                        .iter()
                        .cloned()
                        .chain([("OUT_DIR".to_owned(), script.out_dir.to_string())])
                        .collect();
                }
            }
            _ => {}
        }
    }
    if artifacts.library.as_os_str().is_empty() {
        bail!(
            "cargo built no shared library for the example `{}`; is `build.target` set to another system?",
            target.name()
        );
    }
    artifacts.link_paths.sort();
    Ok(artifacts)
}

fn local_manifests(messages: &[Message]) -> Vec<PathBuf> {
    let manifest = |message: &Message| match message {
        Message::CompilerArtifact(artifact) if artifact.package_id.repr.starts_with("path+") => {
            Some(artifact.manifest_path.clone().into())
        }
        _ => None,
    };
    messages.iter().filter_map(manifest).collect()
}
