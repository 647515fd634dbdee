//! Asks `cargo metadata` for a workspace, once for each question.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use cargo_metadata::{Metadata, Package};

use super::command::{command, run};
use super::options::Options;
use super::workspace::{Workspace, matching};
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

#[derive(Default)]
pub struct Workspaces {
    /// The workspace of an archive. If it is set, cargo is never called.
    pub archived: Option<Arc<Metadata>>,
    /// The last question to cargo, and its answer.
    last: RefCell<Option<(String, Arc<Metadata>)>>,
}

impl Workspaces {
    /// The workspace of `--manifest-path`, or else the one that contains `near`.
    pub fn load(&self, near: &Path, options: &Options) -> Result<Workspace> {
        let Some(manifest): Option<PathBuf> = options.manifest()?.or_else(|| paths::nearest_manifest(near)) else {
            bail!("there is no Cargo.toml at or above {}; `cargo new` starts a package", paths::shown(near));
        };
        let question: String = format!("{:?} {:?}", command("metadata", &manifest, options), options.packages);
        let known = self.last.take().filter(|(asked, _)| *asked == question).map(|(_, answer)| answer);
        let metadata: Arc<Metadata> = match self.archived.clone().or(known) {
            Some(metadata) => metadata,
            None => Arc::new(members_and_named(&manifest, options)?),
        };
        self.last.replace(Some((question, metadata.clone())));
        Ok(Workspace::new(metadata, manifest, options, self.archived.is_some()))
    }
}

/// The workspace's members, and the dependencies that `-p` names, which `cargo test` can test too.
fn members_and_named(manifest: &Path, options: &Options) -> Result<Metadata> {
    let Some(mut metadata) = read(command("metadata", manifest, options).arg("--no-deps"), manifest)? else {
        bail!("cargo cannot read {}", paths::shown(manifest));
    };
    // Cargo matches a glob against members only.
    for spec in options.packages.iter().filter(|spec| !options.workspace && !spec.contains(['*', '?', '['])) {
        // An optional dependency is listed only with its feature. Whether that is on is for `cargo test` to say.
        for features in [None, Some("--all-features")] {
            if matching(&metadata.packages, spec).is_empty()
                && let Some(all) = read(command("metadata", manifest, options).arg("--quiet").args(features), manifest)?
            {
                let named: Vec<&Package> = matching(&all.packages, spec);
                if let [one, other, ..] = named[..] {
                    let (name, versions) = (&one.name, [&one.version, &other.version]);
                    bail!("-p {spec} names several packages; use {name}@{} or {name}@{}", versions[0], versions[1]);
                }
                metadata.packages.extend(named.into_iter().cloned());
            }
        }
    }
    Ok(metadata)
}

/// `None` if cargo fails.
fn read(command: &mut Command, manifest: &Path) -> Result<Option<Metadata>> {
    let mut json: Vec<u8> = Vec::new();
    if !run(command.arg("--format-version=1"), false, &mut |bytes| json.extend(bytes))? {
        return Ok(None);
    }
    serde_json::from_slice(&json)
        .map_err(|error| Error::at("parse the output of `cargo metadata` for", manifest, error))
}
