//! Remembers where cargo last put each target, since `--no-build` cannot ask it and must not guess.

use std::fs;
use std::path::{Path, PathBuf};

use rspec_engine::event::Id;
use serde::{Deserialize, Serialize};

use super::artifacts::Artifacts;
use super::test_build::{TestBuild, TestBuilder};
use crate::cargo::{Options, SpecTarget, Workspace};
use crate::error::{Result, bail, warn};
use crate::{paths, whole_file};

const VERSION: u32 = 1;

#[derive(PartialEq, Serialize, Deserialize)]
struct Record {
    version: u32,
    /// The flags that chose its features. Records of earlier releases hold other flags too.
    choices: Vec<String>,
    artifacts: Artifacts,
}

/// One file for each profile and system. A build with other features replaces it.
fn path(workspace: &Workspace, target: &SpecTarget<'_>, options: &Options) -> PathBuf {
    // Stored records have the default profile under this name.
    let profile = options.profile.as_deref().unwrap_or("dev");
    let key = Id::default().child(&target.package.name).child(target.name()).child(profile);
    let key = options.target.as_ref().map_or(key, |triple| key.child(triple));
    workspace.target_dir.join(format!("rspec-run/builds/{key}.json"))
}

fn read(path: &Path) -> Option<Record> {
    serde_json::from_slice(&fs::read(path).ok()?).ok().filter(|record: &Record| record.version == VERSION)
}

pub fn remember(workspace: &Workspace, target: &SpecTarget<'_>, options: &Options, artifacts: &Artifacts) {
    let path = path(workspace, target, options);
    let record = Record { version: VERSION, choices: options.feature_flags(), artifacts: artifacts.clone() };
    if read(&path).as_ref() != Some(&record) {
        // Only --no-build needs it, and that says so if it is missing.
        let _ = whole_file::replace(&path, &serde_json::to_vec(&record).unwrap_or_default());
    }
}

pub fn last_build(workspace: &Workspace, target: &SpecTarget<'_>, options: &Options) -> Result<Artifacts> {
    let features =
        |choices: Vec<String>| choices.into_iter().filter(|choice| choice.contains("features")).collect::<Vec<_>>();
    let record = read(&path(workspace, target, options)).filter(|record| record.artifacts.library.is_file());
    match record.filter(|record| features(record.choices.clone()) == options.feature_flags()) {
        _ if workspace.namesakes(target).next().is_some() => {
            bail!(
                "--no-build cannot tell which package's `{}` was built last; give each example its own name",
                target.name()
            )
        }
        Some(record) => Ok(record.artifacts),
        None => bail!(
            "--no-build: rspec-run has not built `{}` with these options; run once without it (--list builds without \
             running anything), or name the compiled library",
            target.name()
        ),
    }
}

#[derive(Serialize, Deserialize)]
struct TestRecord<Build> {
    version: u32,
    choices: Vec<String>,
    build: Build,
}

/// One file for each profile, system and choice of packages and targets.
fn test_path(builder: &TestBuilder<'_>) -> PathBuf {
    let (options, selectors) = (&builder.settings.cargo, builder.selectors);
    let packages = builder.packages.iter().map(|package| package.name.to_string());
    let words = packages.chain(selectors.flags()).chain([selectors.doc.to_string(), options.profile().to_owned()]);
    let key = words.chain(options.target.clone()).fold(Id::default(), |key, word| key.child(&word));
    builder.workspace.target_dir.join(format!("rspec-run/builds/tests-{key}.json"))
}

pub fn remember_tests(builder: &TestBuilder<'_>, build: &TestBuild) {
    let record = TestRecord { version: VERSION, choices: builder.settings.cargo.feature_flags(), build };
    let (path, json) = (test_path(builder), serde_json::to_vec(&record).unwrap_or_default());
    if fs::read(&path).ok().as_ref() != Some(&json) {
        let _ = whole_file::replace(&path, &json);
    }
}

pub fn last_test_build(builder: &TestBuilder<'_>) -> Result<TestBuild> {
    let record: Option<TestRecord<TestBuild>> =
        fs::read(test_path(builder)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    match record.filter(|record| record.version == VERSION && record.choices == builder.settings.cargo.feature_flags())
    {
        Some(record) => Ok(record.build),
        None => bail!(
            "--no-build: rspec-run has not built the tests with these options; run once without it (--list builds without running anything)"
        ),
    }
}

pub fn warn_if_stale(library: &Path, inputs: &[PathBuf]) {
    if let Some(newer) = inputs.iter().find(|input| paths::modified(input) > paths::modified(library)) {
        warn(format_args!("--no-build: {} has changed since {} was built", paths::shown(newer), paths::shown(library)));
    }
}
