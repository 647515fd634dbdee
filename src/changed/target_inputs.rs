//! What a target's verdict depends on, as far as that is known before it runs.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::settings::{PackageSettings, Settings};
use crate::cargo::Call;
use crate::doctests::Source;
use crate::plan::{Binary, Kind, Main, Target};
use crate::support::digest::digest;
use crate::support::glob::PathPattern;

#[derive(Clone, Default)]
pub struct TargetInputs {
    pub name: String,
    /// Its package's root. `None` if cargo has not built the target, so that its inputs are unknown.
    pub package: Option<PathBuf>,
    /// The spec library or the test binary, or both for a spec target. Doctests have none.
    pub executables: Vec<PathBuf>,
    /// The source files of its own crate, with symlinks resolved.
    pub sources: Vec<PathBuf>,
    /// What cargo adds to the environment.
    pub env: Vec<(OsString, OsString)>,
    /// A digest of its command line, its folder and its runner.
    pub command: u64,
    /// A digest of each option that can change its verdict, by the option's name.
    pub options: BTreeMap<String, u64>,
    /// The `inputs` of its package's config, and `--watch-files`.
    pub declared: Vec<PathPattern>,
    /// For doctests, cargo's call of rustdoc.
    pub rustdoc: Option<Call>,
}

impl TargetInputs {
    pub fn of(target: &Target, run: &Settings, own: &PackageSettings) -> TargetInputs {
        let mut inputs = TargetInputs {
            name: target.title.clone(),
            package: target.package().map(Path::to_owned),
            env: target.launch.env.clone(),
            options: run.options.clone(),
            declared: own.inputs.clone(),
            ..TargetInputs::default()
        };
        for (name, value) in &own.options {
            inputs.options.entry(name.clone()).and_modify(|of_run| *of_run = digest((*of_run, value)));
        }
        inputs.options.insert("[[rule]]".to_owned(), own.rules);
        let mut words: Vec<OsString> = Vec::new();
        match &target.kind {
            Kind::Library(library) => {
                inputs.executables.extend(library.test_binary.iter().map(|binary| binary.file.clone()));
                inputs.executables.push(library.file.lasting_path.clone());
                inputs.sources.extend(library.test_binary.iter().flat_map(|binary| binary.sources()).cloned());
            }
            Kind::TestBinary(Binary { command, main, .. }) => {
                inputs.executables.push(target.file.clone());
                words.extend(
                    command
                        .iter()
                        .chain(run.harness_arguments.iter().filter(|_| matches!(main, Main::Custom)))
                        .cloned(),
                );
            }
            Kind::Doctests(source) => {
                if let Source::Rustdoc { call, command, .. } = &**source {
                    inputs.rustdoc = Some(call.clone());
                    words.clone_from(command);
                }
            }
        }
        inputs.sources.extend_from_slice(target.sources());
        TargetInputs { command: digest((&target.launch.folder, &target.launch.runner, words)), ..inputs }
    }
}
