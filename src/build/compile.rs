//! Builds spec targets, and takes the paths of what was built from cargo's own messages.
//!
//! `cargo test` would compile an example as a program, so this uses `cargo build`, with the profile, the packages and
//! the way of panicking that `cargo test` would use. The two then share every dependency's build.

use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use cargo_metadata::{Artifact, Message, Package, Target};

use super::artifacts::{Artifacts, library_of};
use super::command::{JSON_MESSAGES, building_command};
use super::record;
use super::settings::{Instrumentation, Settings};
use crate::cargo::{self, Config, SpecTarget, Workspace, dep_info};
use crate::error::{Result, bail, note};
use crate::library::{Loading, Pinned, Unfit};
use crate::os::interrupts;
use crate::paths;

pub struct Built {
    pub file: std::result::Result<Pinned, Unfit>,
    pub artifacts: Artifacts,
    /// The local files that went into the library and the programs.
    pub inputs: Vec<PathBuf>,
}

pub struct Compiler<'a> {
    pub workspace: &'a Workspace,
    pub config: &'a Config,
    pub settings: &'a Settings,
    pub instrumentation: Option<&'a Instrumentation>,
    /// All that cargo has compiled or found fresh so far.
    pub artifacts: Vec<Artifact>,
}

impl Compiler<'_> {
    /// Builds `targets`, or under `--no-build` finds their last build.
    ///
    /// The results are in the same order. A target whose `required-features` are off has none.
    pub fn build(&mut self, targets: &[&SpecTarget<'_>]) -> Result<Vec<Option<Built>>> {
        if self.settings.no_build {
            return targets.iter().map(|target| self.last_build(target)).collect();
        }
        let _lock = self.lock();
        let packages =
            self.workspace.packages_for(targets.iter().map(|target| target.package).collect(), &self.settings.cargo)?;
        let mut built: Vec<Option<Built>> = targets.iter().map(|_| None).collect();
        // Examples of one name overwrite each other, so each of those is built, and held on to, by itself.
        let (apart, together): (Vec<usize>, Vec<usize>) =
            (0..targets.len()).partition(|&index| self.workspace.namesakes(targets[index]).next().is_some());
        for round in apart.chunks(1).chain([together.as_slice()]).filter(|round| !round.is_empty()) {
            let own: Vec<&SpecTarget<'_>> = round.iter().map(|&index| targets[index]).collect();
            let is_namesake = |package: &Package| self.workspace.namesakes(own[0]).any(|other| other.id == package.id);
            let packages: Vec<&Package> = packages.iter().copied().filter(|package| !is_namesake(package)).collect();
            for (&index, result) in round.iter().zip(self.build_round(&own, &packages)?) {
                built[index] = result;
            }
        }
        Ok(built)
    }

    /// Keeps another rspec-run from replacing a library between the end of our build and our opening it.
    fn lock(&self) -> Option<File> {
        let folder = self.workspace.target_dir.join("rspec-run");
        // The first build goes without, since cargo keeps its folder out of backups only if it makes that itself.
        let lock = fs::create_dir(&folder).or_else(|error| folder.is_dir().then_some(()).ok_or(error));
        let lock = lock.and_then(|()| File::create(folder.join("build.lock"))).ok()?;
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

    fn command(&self, targets: &[&SpecTarget<'_>], packages: &[&Package]) -> Command {
        let mut command = building_command("build", self.workspace, packages, self.settings, self.instrumentation);
        command.arg(JSON_MESSAGES);
        // Cargo refuses a target whose features are off if it is named, and passes over it otherwise.
        if targets.iter().all(|target| target.target.required_features.is_empty()) {
            command.args(targets.iter().flat_map(|target| ["--example", target.name()]));
        } else {
            command.arg("--examples");
        }
        command
    }

    fn build_round(&mut self, targets: &[&SpecTarget<'_>], packages: &[&Package]) -> Result<Vec<Option<Built>>> {
        let mut command = self.command(targets, packages);
        let has_programs = targets.iter().any(|target| target.package.targets.iter().any(Target::is_bin));
        let mut results: Vec<(Artifacts, Option<_>)> = targets.iter().map(|_| Default::default()).collect();
        match self.workspace.aborting_profile(self.settings.cargo.profile(), self.config) {
            // Tests always unwind, but the programs that they start are built as the profile says.
            Some(profile) => {
                if has_programs {
                    self.run(self.command(targets, packages).arg("--bins"), targets, &mut results)?;
                }
                command.arg(format!("--config=profile.{profile:?}.panic=\"unwind\""));
            }
            None => _ = command.args(has_programs.then_some("--bins")),
        }
        self.run(&mut command, targets, &mut results)?;
        let finish = |(target, (mut artifacts, file)): (&&SpecTarget<'_>, (Artifacts, Option<Opened>))| {
            let Some(mut file) = file.transpose()? else { return require_features(target).map(|()| None) };
            if let Ok(file) = &mut file {
                let folder = self.workspace.in_build_dir(paths::folder_of(&file.path));
                artifacts.hashed_library = dep_info::hashed_twin(file.stamp.identity, &file.path, &folder);
                file.lasting_path = artifacts.hashed_library.clone().unwrap_or_else(|| file.path.clone());
            }
            if self.instrumentation.is_none() {
                record::remember(self.workspace, target, &self.settings.cargo, &artifacts);
            }
            Ok(Some(Built { file, inputs: self.inputs(&artifacts), artifacts }))
        };
        targets.iter().zip(results).map(finish).collect()
    }

    fn run(
        &mut self,
        command: &mut Command,
        targets: &[&SpecTarget<'_>],
        results: &mut [(Artifacts, Option<Opened>)],
    ) -> Result<()> {
        let mut on_line = |line: &[u8]| {
            let Ok(message) = serde_json::from_slice::<Message>(line) else { return };
            for (target, (artifacts, file)) in targets.iter().zip(&mut *results) {
                artifacts.note(target.package, &message);
                if let Message::CompilerArtifact(artifact) = &message
                    && let Some(library) = library_of(target, artifact)
                {
                    // At once, while cargo's own lock still keeps any other build away.
                    *file = Some(Pinned::open(&library, Loading::InPlace));
                    artifacts.library = library;
                }
            }
            if let Message::CompilerArtifact(artifact) = message {
                self.artifacts.push(artifact);
            }
        };
        if !cargo::run(command, &mut on_line)? {
            let target = self.settings.cargo.target.clone().or_else(|| self.config.text(&["build", "target"]));
            let hint = "; if that is since musl links statically and has no cdylib, move the specs to tests/";
            let hint = if target.is_some_and(|target| target.contains("musl")) { hint } else { "" };
            bail!("the build failed, so no test was run{hint}");
        }
        Ok(())
    }

    fn inputs(&self, artifacts: &Artifacts) -> Vec<PathBuf> {
        let outputs = [&artifacts.library].into_iter().chain(artifacts.programs.values());
        outputs.flat_map(|output| dep_info::inputs_of(output, self.workspace.root())).collect()
    }

    fn last_build(&self, target: &SpecTarget<'_>) -> Result<Option<Built>> {
        let artifacts = match record::last_build(self.workspace, target, &self.settings.cargo) {
            Err(_) if !target.target.required_features.is_empty() => return Ok(None),
            found => found?,
        };
        let library = artifacts.hashed_library.as_ref().filter(|path| path.is_file()).unwrap_or(&artifacts.library);
        let inputs = self.inputs(&artifacts);
        record::warn_if_stale(library, &inputs);
        let file = Pinned::open(library, Loading::InPlace)?.map(|mut file| {
            file.path.clone_from(&artifacts.library);
            file
        });
        Ok(Some(Built { file, artifacts, inputs }))
    }
}

type Opened = Result<std::result::Result<Pinned, Unfit>>;

/// Fails unless the target may have been passed over for its `required-features`.
fn require_features(target: &SpecTarget<'_>) -> Result<()> {
    if target.target.required_features.is_empty() {
        bail!(
            "cargo built no shared library that this system can load for the example `{}`; specs for another \
             system, or for one that links statically such as musl, belong in tests/",
            target.name()
        );
    }
    Ok(())
}
