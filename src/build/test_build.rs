//! Has `cargo test` build its test programs, and say how it would call rustdoc.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::process::Command;
use std::{env, fs};

use cargo_metadata::diagnostic::DiagnosticLevel;
use cargo_metadata::{Artifact, CompilerMessage, Message, Package, Target};
use serde::{Deserialize, Serialize};

use super::artifacts::Artifacts;
use super::command::{JSON_MESSAGES, building_command};
use super::settings::{Instrumentation, Selectors, Settings};
use super::tools::Tools;
use crate::cargo::{self, Workspace};
use crate::error::{Error, Result, bail};
use crate::harness::rustdoc::{self, Call};
use crate::memo::digest;
use crate::os::process;

/// What a build has made of cargo's own tests.
#[derive(Default, Serialize, Deserialize)]
pub struct TestBuild {
    /// All that cargo has compiled or found fresh.
    pub artifacts: Vec<Artifact>,
    /// For each package by its name, what its tests are given.
    pub provisions: Vec<(String, Artifacts)>,
    pub rustdoc_calls: Vec<Call>,
    /// A digest of each thing that cargo has built or found fresh, in any package.
    #[serde(skip)]
    seen: BTreeSet<u64>,
}

pub struct TestBuilder<'a> {
    pub workspace: &'a Workspace,
    /// All of them have a say in which features are on.
    pub packages: &'a [&'a Package],
    pub selectors: &'a Selectors,
    pub tools: &'a Tools<'a>,
    pub settings: &'a Settings,
    pub instrumentation: Option<&'a Instrumentation>,
}

impl TestBuilder<'_> {
    pub fn build(&self) -> Result<TestBuild> {
        let provisions = self.packages.iter().map(|package| (package.name.to_string(), Artifacts::default())).collect();
        let mut build = TestBuild { provisions, ..TestBuild::default() };
        let flags = if self.selectors.is_empty() {
            Some(self.usual_flags())
        } else {
            Some(self.selectors.flags()).filter(|flags| !flags.is_empty())
        };
        if let Some(flags) = &flags {
            self.run(self.command().args(["--no-run", JSON_MESSAGES]).args(flags), &mut build)?;
        }
        if self.selectors.doc || (self.selectors.is_empty() && self.targets().any(|target| target.doctest)) {
            self.add_rustdoc_calls(&mut build, flags.is_some())?;
        }
        Ok(build)
    }

    /// Cargo is spared a second call if the first has built the same as when that last had nothing more to build.
    fn add_rustdoc_calls(&self, build: &mut TestBuild, is_second_call: bool) -> Result<()> {
        let manifests = self.packages.iter().map(|package| package.manifest_path.clone().into());
        let manifests = manifests.chain([self.workspace.root().join("Cargo.toml")]);
        let manifests: Vec<_> = manifests.map(|path| (fs::read(&path).ok(), path)).collect();
        let key = self.tools.digest().filter(|_| is_second_call).map(|tools| digest((tools, manifests, &build.seen)));
        let (memo, seen) = (self.tools.memo("rustdoc"), build.seen.len());
        if let Some(calls) = key.and_then(|key| memo.recall(key)) {
            build.rustdoc_calls = calls;
            return Ok(());
        }
        let this = process::program_file()
            .map_err(|error| Error::new(format_args!("cannot find this program's own path: {error}")))?;
        let configured = || self.tools.config.command(&["build", "rustdoc"])?.into_iter().next();
        let real: OsString = env::var_os("RUSTDOC").or_else(configured).unwrap_or_else(|| "rustdoc".into());
        let mut command = self.command();
        // A second call would repeat the warnings of the first.
        command.arg("--doc").args(if is_second_call {
            &["--quiet", "--message-format=json"][..]
        } else {
            &[JSON_MESSAGES]
        });
        self.run(command.env("RUSTDOC", this).env(rustdoc::RECORDER_VARIABLE, real), build)?;
        if let Some(key) = key.filter(|_| build.seen.len() == seen) {
            memo.write((key, &build.rustdoc_calls));
        }
        Ok(())
    }

    fn targets(&self) -> impl Iterator<Item = &Target> {
        self.packages.iter().flat_map(|package| &package.targets)
    }

    fn command(&self) -> Command {
        building_command("test", self.workspace, self.packages, self.settings, self.instrumentation)
    }

    /// None, but for flags that spare cargo compiling the spec targets a second time, as programs, where that is safe.
    fn usual_flags(&self) -> Vec<String> {
        let others = || self.targets().filter(|target| !cargo::is_spec_target(target) && !target.is_custom_build());
        let is_plain = |target: &Target| match target.is_bench() {
            true => !target.test,
            false => target.test && !target.is_example() && target.required_features.is_empty(),
        };
        if !self.targets().any(cargo::is_spec_target) || !others().all(is_plain) {
            return Vec::new();
        }
        let flag = |target: &Target| {
            if target.is_bin() {
                "--bins"
            } else if target.is_test() {
                "--test=*"
            } else {
                "--lib"
            }
        };
        let mut flags: Vec<String> =
            others().filter(|target| target.test).map(|target| flag(target).to_owned()).collect();
        flags.sort();
        flags.dedup();
        flags
    }

    fn run(&self, command: &mut Command, build: &mut TestBuild) -> Result<()> {
        let mut on_line = |line: &[u8]| {
            let Ok(message) = serde_json::from_slice::<Message>(line) else {
                return build.rustdoc_calls.extend(serde_json::from_slice(line).ok().map(for_our_use));
            };
            if let Message::CompilerMessage(CompilerMessage { message, .. }) = &message
                && message.level == DiagnosticLevel::Error
            {
                eprint!("{message}");
            }
            build.seen.extend(match &message {
                Message::CompilerArtifact(artifact) => Some(digest((&artifact.filenames, &artifact.features))),
                Message::BuildScriptExecuted(script) => Some(digest(script)),
                _ => None,
            });
            for (package, (_, provisions)) in self.packages.iter().zip(&mut build.provisions) {
                provisions.note(package, &message);
            }
            if let Message::CompilerArtifact(artifact) = message
                && artifact.package_id.repr.starts_with("path+")
                && build.artifacts.iter().all(|known| known.filenames != artifact.filenames)
            {
                build.artifacts.push(artifact);
            }
        };
        if !cargo::run(command, &mut on_line)? {
            bail!("the build failed, so no test was run");
        }
        Ok(())
    }
}

/// Without what cargo has added for the sake of our own flags, and without the variables that we have as well.
fn for_our_use(mut call: Call) -> Call {
    for pair in [["--test-args", "--quiet"], ["--error-format", "json"]] {
        if let Some(at) = call.command.windows(2).position(|words| words == pair) {
            call.command.drain(at..at + 2);
        }
    }
    call.env.retain(|(name, value)| env::var_os(name).as_ref() != Some(value));
    call
}
