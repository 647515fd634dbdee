//! The settings of a run, with the archive and the workspace that they refer to.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::archive::Archive;
use crate::cargo::{Workspace, Workspaces, package_root};
use crate::settings::{CommandLine, Given, Parser, Settings};
use crate::support::error::{Error, Result};
use crate::support::{logging, paths};

pub struct Project {
    pub settings: Settings,
    /// `--archive`.
    pub archive: Option<Archive>,
    workspaces: Workspaces,
}

impl Project {
    pub fn open(parser: &mut Parser, command_line: CommandLine) -> Result<Project> {
        let mut archive: Option<Archive> = None;
        let mut workspaces = Workspaces::default();
        let mut project_folder = |Given { cargo, archive: file, reads_config }: Given<'_>| {
            let manifest: Option<PathBuf> = cargo.manifest()?;
            let near: &Path = manifest.as_deref().unwrap_or(paths::start());
            archive =
                file.map(|file| Archive::open(&paths::absolute(file), near, cargo.chosen_target_dir())).transpose()?;
            workspaces.archived = archive.as_ref().map(|archive| archive.metadata.clone());
            // Naming a single package with `-p` is like running in its folder.
            if let ([name], true) = (cargo.packages.as_slice(), reads_config)
                && let [package] = workspaces.load(near, &cargo)?.named(name)?[..]
            {
                return Ok(package_root(package).to_owned());
            }
            Ok(manifest.as_deref().map_or(paths::start(), paths::folder_of).to_owned())
        };
        let settings = logging::stage("settings", || Settings::resolve(parser, command_line, &mut project_folder))?;
        if let Some(path) = &settings.shard_status_file {
            File::options().create(true).append(true).open(path).map_err(|error| Error::at("create", path, error))?;
        }
        Ok(Project { settings, archive, workspaces })
    }

    /// The workspace of `--manifest-path`, or else the one that contains `near`.
    pub fn workspace(&self, near: &Path) -> Result<Workspace> {
        logging::stage("workspace", || self.workspaces.load(near, &self.settings.build.cargo))
    }
}
