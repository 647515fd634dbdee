//! The stages before the build: each package's config, where to search, and what is there.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::project::Project;
use crate::cargo::{Workspace, package_root};
use crate::find::{self, Found};
use crate::plan::{self, Folder, PerPackage, Places, Reach};
use crate::settings::PackageSettings;
use crate::support::error::Result;
use crate::support::{logging, paths};

pub struct Search<'a> {
    pub project: &'a Project,
    pub reach: Reach,
    pub packages: PerPackage<PackageSettings>,
    pub places: Places,
    /// Set if the places are the workspace's packages.
    workspace: Option<Workspace>,
}

impl<'a> Search<'a> {
    pub fn new(project: &'a Project) -> Result<Search<'a>> {
        let options: &plan::Options = &project.settings.plan;
        let reach: Reach = options.reach(Folder::working());
        let workspace: Option<Workspace> =
            reach.searches_packages.then(|| project.workspace(paths::start())).transpose()?;
        // The root of each package whose config counts, with its name if cargo's flags chose it.
        let roots: Vec<(PathBuf, Option<&str>)> = match &workspace {
            Some(workspace) => {
                let chosen = workspace.chosen_packages(&options.cargo)?.into_iter();
                chosen.map(|package| (package_root(package).to_owned(), Some(package.name.as_str()))).collect()
            }
            None => options.paths.iter().filter_map(|path| Some((options.package_around(path)?, None))).collect(),
        };
        let mut packages = PerPackage { project: project.settings.package.clone(), members: Vec::new() };
        let mut warnings: Vec<String> = Vec::new();
        for (root, name) in roots {
            warnings.extend(add_member(project, &mut packages, &root, name)?);
        }
        let of_plan = packages.map(|own| own.plan.clone());
        let mut places: Places = plan::places(options, reach, workspace.as_ref(), &of_plan, project.archive.is_some())?;
        places.warnings.extend(warnings);
        Ok(Search { project, reach, packages, places, workspace })
    }

    pub fn find(&self) -> Result<Found> {
        logging::stage("find", || find::find(&self.project.settings.find, &self.places.places, self.places.needs_specs))
    }

    /// The workspace to build in. `None` if the run has neither spec sources nor cargo's own tests.
    pub fn workspace(&mut self, found: &Found) -> Result<Option<Workspace>> {
        let near =
            found.sources.first().map(|first| &*first.path).or(self.places.may_have_cargo_tests.then(paths::start));
        let Some(near) = near else { return Ok(None) };
        let workspace: Workspace = self.workspace.take().map_or_else(|| self.project.workspace(near), Ok)?;
        // A glob or a folder may lead into packages that its own path does not name.
        let typed = found.sources.iter().filter(|_| self.project.settings.plan.are_paths_typed);
        let roots: BTreeSet<&Path> =
            typed.filter_map(|file| workspace.package_of(&file.path)).map(package_root).collect();
        for root in roots {
            self.places.warnings.extend(add_member(self.project, &mut self.packages, root, None)?);
        }
        Ok(Some(workspace))
    }
}

/// Reads the config of the package in `root`, if it is new. Returns a warning about the keys that do not apply.
fn add_member(
    project: &Project,
    packages: &mut PerPackage<PackageSettings>,
    root: &Path,
    name: Option<&str>,
) -> Result<Option<String>> {
    if packages.members.iter().any(|(known, _)| known == root) {
        return Ok(None);
    }
    let Some(member) = project.settings.member(root)?.filter(|own| own.has_config || name.is_some()) else {
        return Ok(None);
    };
    packages.members.push((root.to_owned(), member.settings));
    Ok(unused_keys_warning(&member.unused_keys, root, name))
}

fn unused_keys_warning(keys: &[String], root: &Path, name: Option<&str>) -> Option<String> {
    let (package, run, way_out): (String, &str, String) = match name {
        Some(name) => (name.to_owned(), "has several packages", format!("run -p {name} alone")),
        None => (paths::shown(root), "started in another folder", "run in that folder".to_owned()),
    };
    (!keys.is_empty()).then(|| {
        format!(
            "ignored {} in the config of {package}, since such keys apply to a whole run, and this run {run}; move them \
             to the workspace's config, or {way_out}",
            keys.join(", ")
        )
    })
}
