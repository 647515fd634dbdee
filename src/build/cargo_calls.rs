//! Calls `cargo build` and `cargo test` with the flags of the run, and gathers their replies.

use std::collections::{BTreeMap, BTreeSet};
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::{Artifact, Message, Package, PackageId};
use serde::{Deserialize, Serialize};

use super::cargo_output::{CargoLine, CargoOutput, appearance_flags};
use super::runtime_files::{RuntimeFiles, is_local};
use super::settings::{Instrumentation, Settings};
use crate::cargo::stand_in::{self, Recorded};
use crate::cargo::{self, Call, Config, Runners, Workspace, build_script};
use crate::os::interrupts;
use crate::support::error::{Result, bail};
use crate::support::paths;

pub const BUILD_FAILED: &str = "the build failed, so no test was run";

/// The artifacts of local packages that cargo has built or found fresh, and how it would start the tests.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Reply {
    pub artifacts: Vec<Artifact>,
    /// The calls of test binaries. These and the doctest calls are in cargo's order.
    pub programs: Vec<Call>,
    pub doctests: Vec<Call>,
    /// Whether any package of the build is a procedural macro. Earlier records do not say.
    pub has_proc_macros: Option<bool>,
}

impl Reply {
    pub fn add(&mut self, other: Reply) {
        other.artifacts.into_iter().for_each(|artifact| self.add_artifact(artifact));
        let is_new = |call: &Call| self.programs.iter().all(|known| known.command != call.command);
        let programs: Vec<Call> = other.programs.into_iter().filter(is_new).collect();
        self.programs.extend(programs);
        self.doctests.extend(other.doctests);
        self.has_proc_macros = self.has_proc_macros.max(other.has_proc_macros);
    }

    fn add_artifact(&mut self, mut artifact: Artifact) {
        // Keeps the stored record of a build the same, whether or not cargo had to compile.
        artifact.fresh = true;
        if self.artifacts.iter().all(|known| known.filenames != artifact.filenames) {
            self.artifacts.push(artifact);
        }
    }

    /// The artifact of the test binary that `call` starts.
    pub fn artifact_of(&self, call: &Call) -> Option<&Artifact> {
        self.artifacts.iter().find(|artifact| starts(call, artifact))
    }
}

fn starts(call: &Call, artifact: &Artifact) -> bool {
    artifact.executable.as_ref().is_some_and(|program| Path::new(&call.command[0]) == program)
}

pub struct Cargo<'a> {
    pub workspace: &'a Workspace,
    pub settings: &'a Settings,
    pub instrumentation: Option<&'a Instrumentation>,
    pub config: Config,
    pub runners: Runners,
    /// The files and folders that the build script of each local package depends on, by the package's root.
    pub script_inputs: BTreeMap<PathBuf, BTreeSet<PathBuf>>,
    /// The packages that had to be compiled.
    pub compiled: BTreeSet<PackageId>,
    pub runtime_files: RuntimeFiles,
    output: CargoOutput,
}

impl<'a> Cargo<'a> {
    pub fn new(
        workspace: &'a Workspace,
        settings: &'a Settings,
        instrumentation: Option<&'a Instrumentation>,
    ) -> Result<Cargo<'a>> {
        let config = workspace.config();
        Ok(Cargo {
            workspace,
            settings,
            instrumentation,
            runners: Runners::resolve(&config, &settings.cargo)?,
            config,
            script_inputs: BTreeMap::new(),
            compiled: BTreeSet::new(),
            runtime_files: RuntimeFiles::default(),
            output: CargoOutput::new(settings.cargo.wants_json()),
        })
    }

    pub fn target_dir(&self) -> &'a Path {
        self.instrumentation.map_or(&self.workspace.target_dir, |own| &own.target_dir)
    }

    /// The name of the profile that `cargo test` builds with.
    pub fn profile(&self) -> String {
        self.settings.cargo.profile.clone().unwrap_or_else(|| "test".to_owned())
    }

    fn command(&self, subcommand: &str, packages: &[&Package]) -> Command {
        let options = &self.settings.cargo;
        let mut command = cargo::command(subcommand, &self.workspace.manifest, options);
        command.args(appearance_flags(&self.config, options)).args(options.build_flags()).args(options.feature_flags());
        command.args(options.profile.iter().map(|profile| format!("--profile={profile}")));
        command.args(options.target.iter().map(|target| format!("--target={target}")));
        command.args(packages.iter().flat_map(|package| ["--package", &package.id.repr]));
        command.envs(self.instrumentation.iter().flat_map(|own| own.env.iter().cloned()));
        if self.instrumentation.is_some() || options.target_dir.is_some() {
            command.arg("--target-dir").arg(self.target_dir());
        }
        command
    }

    /// `cargo build`, with the profile of `cargo test`, so that the two share every dependency's build.
    ///
    /// `on_artifact` is called while cargo still holds its build lock.
    pub fn build(
        &mut self,
        packages: &[&Package],
        flags: &[String],
        on_artifact: &mut dyn FnMut(&Artifact),
    ) -> Result<Option<Reply>> {
        let mut command = self.command("build", packages);
        if self.settings.cargo.profile.is_none() {
            command.arg("--profile=test");
        }
        command.args(flags);
        self.run(command, on_artifact)
    }

    /// Runs `cargo test` to build its targets and record how it would start each. `None` if the build failed.
    pub fn test(&mut self, packages: &[&Package], flags: &[String]) -> Result<Option<Reply>> {
        let mut command = self.command("test", packages);
        stand_in::install(command.args(flags), &self.workspace.target_dir, &self.config, &self.runners)?;
        let set_by_us: Vec<OsString> = command.get_envs().map(|(name, _)| name.to_owned()).collect();
        let Some(mut reply) = self.run(command, &mut |_| {})? else { return Ok(None) };
        for call in reply.programs.iter_mut().chain(&mut reply.doctests) {
            call.env.retain(|(name, value)| !set_by_us.contains(name) && env::var_os(name).as_ref() != Some(value));
        }
        let is_unanswered =
            |artifact: &&Artifact| artifact.profile.test && !reply.programs.iter().any(|call| starts(call, artifact));
        if let Some(artifact) = reply.artifacts.iter().find(is_unanswered) {
            let root = paths::shown(artifact.target.src_path.as_std_path());
            bail!("cargo built the tests of {root}, but did not say how it starts them; `cargo test` can run them");
        }
        Ok(Some(reply))
    }

    fn run(&mut self, mut command: Command, on_artifact: &mut dyn FnMut(&Artifact)) -> Result<Option<Reply>> {
        let mut reply = Reply { has_proc_macros: Some(false), ..Reply::default() };
        let Cargo { workspace, output, script_inputs, compiled, runtime_files, .. } = self;
        let mut on_told = |told: CargoLine| match told {
            CargoLine::Call(Recorded::TestBinaryCall(call)) => reply.programs.push(call),
            CargoLine::Call(Recorded::RustdocCall(call)) => reply.doctests.push(call),
            CargoLine::Message(message) => match *message {
                Message::CompilerArtifact(artifact) => {
                    if !artifact.fresh {
                        compiled.insert(artifact.package_id.clone());
                    }
                    runtime_files.note_artifact(&artifact);
                    reply.has_proc_macros = reply.has_proc_macros.max(Some(artifact.target.is_proc_macro()));
                    if is_local(&artifact.package_id)
                        || workspace.packages().iter().any(|own| own.id == artifact.package_id)
                    {
                        on_artifact(&artifact);
                        reply.add_artifact(artifact);
                    }
                }
                Message::BuildScriptExecuted(script) => {
                    runtime_files.note_script(&script);
                    if let Some(own) = reply.artifacts.iter().find(|known| known.package_id == script.package_id) {
                        let root = paths::folder_of(own.manifest_path.as_std_path());
                        let inputs: Vec<PathBuf> = build_script::inputs(script.out_dir.as_std_path(), root);
                        script_inputs.entry(root.to_owned()).or_default().extend(inputs);
                    }
                }
                _ => {}
            },
        };
        let has_succeeded = cargo::run(&mut command, true, &mut |bytes| {
            output.read(bytes, &mut on_told);
            output.show();
        })?;
        output.end_call(has_succeeded);
        output.show();
        if interrupts::interrupt().is_some() {
            bail!("the build was interrupted");
        }
        Ok(has_succeeded.then_some(reply))
    }
}
