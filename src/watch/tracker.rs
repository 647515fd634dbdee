//! The run's side of watching: gathers its inputs, and tells the watcher.

use std::collections::HashSet;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::inputs::{Inputs, text};
use crate::cargo::{self, Workspace};
use crate::cli::CargoOptions;
use crate::error::{Error, Result};
use crate::settings::Settings;

#[derive(Serialize, Deserialize)]
pub struct Bulletin {
    pub inputs: Inputs,
    /// The build is over, so these are all the inputs, and from now on a test may be what writes a file.
    pub testing: bool,
}

/// Does nothing unless the run is watched.
pub struct Tracker(Option<(File, Inputs)>);

impl Tracker {
    pub fn unwatched() -> Tracker {
        Tracker(None)
    }

    pub fn reporting_to(pipe: &Path, settings: &Settings) -> Result<Tracker> {
        let pipe =
            File::options().write(true).open(pipe).map_err(|error| Error::at("reach the watcher at", pipe, error))?;
        Ok(Tracker(Some((pipe, Inputs::of(settings)))))
    }

    pub fn is_watched(&self) -> bool {
        self.0.is_some()
    }

    fn with_inputs(&mut self, change: impl FnOnce(&mut Inputs)) {
        if let Some((_, inputs)) = &mut self.0 {
            change(inputs);
        }
    }

    /// A file, folder or glob where specs are looked for.
    pub fn add_specs(&mut self, argument: &Path, extensions: &[String]) {
        self.with_inputs(|inputs| _ = inputs.trees.insert((text(argument), extensions.to_vec())));
    }

    pub fn add_files<'a>(&mut self, files: impl IntoIterator<Item = &'a PathBuf>) {
        self.with_inputs(|inputs| inputs.files.extend(files.into_iter().map(text)));
    }

    pub fn exclude(&mut self, files: &[PathBuf]) {
        self.with_inputs(|inputs| inputs.ignored.extend(files.iter().map(text)));
    }

    pub fn add_workspace(&mut self, workspace: &Workspace) {
        self.with_inputs(|inputs| {
            let manifests =
                workspace.packages().iter().map(|package| package.manifest_path.clone().into_std_path_buf());
            let shared = ["Cargo.toml", "Cargo.lock", "rust-toolchain", "rust-toolchain.toml"]
                .map(|name| workspace.root().join(name));
            inputs.files.extend(manifests.chain(shared).chain(cargo::config_files()).map(text));
            inputs.generated.insert(text(&workspace.target_dir));
        });
    }

    /// A failed build does not say what its inputs are, so any file of a local package may be the fix.
    pub fn add_packages_of_failed_build(&mut self, workspace: &Workspace, options: &CargoOptions) {
        if crate::os::signals::interrupt().is_some() {
            return;
        }
        self.with_inputs(|inputs| {
            let folders_of = |workspace: &Workspace| -> Vec<PathBuf> {
                let dependencies = workspace.packages().iter().flat_map(|package| &package.dependencies);
                dependencies.filter_map(|dependency| Some(dependency.path.clone()?.into())).collect()
            };
            let mut roots: HashSet<PathBuf> =
                workspace.packages().iter().map(|package| cargo::package_root(package).to_owned()).collect();
            let mut unseen = folders_of(workspace);
            while let Some(folder) = unseen.pop() {
                if roots.insert(folder.clone()) {
                    let loaded = Workspace::load(None, &folder, options);
                    inputs.generated.extend(loaded.iter().map(|other| text(&other.target_dir)));
                    unseen.extend(loaded.iter().flat_map(folders_of));
                }
            }
            inputs.trees.extend(roots.iter().map(|root| (text(root), Vec::new())));
        });
    }

    /// Tells the watcher what is known so far.
    pub fn publish(&mut self) {
        self.send(false);
    }

    pub fn start_tests(&mut self) {
        self.send(true);
    }

    fn send(&mut self, testing: bool) {
        if let Some((pipe, inputs)) = &mut self.0 {
            let json = serde_json::to_string(&Bulletin { inputs: inputs.clone(), testing }).unwrap_or_default();
            // If the watcher is gone, this process is about to be.
            let _ = pipe.write_all(format!("{json}\n").as_bytes());
        }
    }
}
