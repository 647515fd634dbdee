//! Decides where to search for specs: in the paths, the working folder, or each package that cargo's flags choose.

use std::path::{Path, PathBuf};

use cargo_metadata::Package;

use super::options::{CargoTests, Options, PackageSettings, PerPackage, Reach};
use crate::cargo::{self, Workspace};
use crate::find::{Member, Place};
use crate::specs::{declares_specs, is_source};
use crate::support::error::{Result, bail};
use crate::support::glob::{PathPattern, is_hidden, walk};
use crate::support::paths;

pub struct Places {
    pub places: Vec<Place>,
    /// Whether it is an error to find no specs.
    pub needs_specs: bool,
    /// Whether the run may have cargo's own tests even if the search finds no source file.
    pub may_have_cargo_tests: bool,
    pub warnings: Vec<String>,
}

/// `workspace` is set if the `reach` includes packages.
pub fn places(
    options: &Options,
    reach: Reach,
    workspace: Option<&Workspace>,
    packages: &PerPackage<PackageSettings>,
    is_archived: bool,
) -> Result<Places> {
    let mut found = Places { places: Vec::new(), needs_specs: true, may_have_cargo_tests: false, warnings: Vec::new() };
    match workspace {
        Some(workspace) => found.add_packages(options, reach, workspace, packages)?,
        None => found.add_paths(options, packages),
    }
    found.may_have_cargo_tests = match reach.cargo_tests {
        CargoTests::Named => false,
        CargoTests::All => true,
        _ => is_archived || !found.needs_specs || packages.project.cargo_tests == Some(true),
    };
    Ok(found)
}

impl Options {
    /// The root of the package whose config applies to one of the `paths`, if that was typed and is no compiled file.
    pub fn package_around(&self, path: &Path) -> Option<PathBuf> {
        let path: PathBuf = paths::resolved(&paths::absolute(path));
        let manifest =
            paths::nearest_manifest(&path).filter(|_| self.are_paths_typed && (is_source(&path) || !path.is_file()))?;
        Some(paths::folder_of(&manifest).to_owned())
    }
}

impl Places {
    fn add_paths(&mut self, options: &Options, packages: &PerPackage<PackageSettings>) {
        let place = |spec: &[PathBuf]| {
            let package: Option<PathBuf> = spec.first().and_then(|path| options.package_around(path));
            let recursive: bool = packages.of(package.as_deref()).recursive;
            Place { root: paths::start().into(), spec: spec.to_vec(), recursive, member: None }
        };
        self.places.extend(options.paths.chunks(1).chain(options.paths.is_empty().then_some(&[][..])).map(place));
    }

    fn add_packages(
        &mut self,
        options: &Options,
        reach: Reach,
        workspace: &Workspace,
        packages: &PerPackage<PackageSettings>,
    ) -> Result<()> {
        let cargo = &options.cargo;
        let chosen: Vec<&Package> = workspace.chosen_packages(cargo)?;
        if chosen.is_empty() {
            bail!("--exclude leaves no package to run");
        }
        for value in
            cargo.excluded.iter().filter(|value| cargo.workspace && workspace.matching(&value.packages).is_empty())
        {
            if !PathPattern::new(&value.path).is_ok_and(|pattern| pattern.is_glob() || pattern.base.exists()) {
                self.warnings.push(format!("--exclude {} names no package and no path", paths::shown(&value.path)));
            }
        }
        for &package in &chosen {
            let name: String = package.name.to_string();
            let root = cargo::package_root(package);
            let own: &PackageSettings = packages.of(Some(root));
            let is_tested: bool = reach.cargo_tests == CargoTests::All || own.cargo_tests.unwrap_or(true);
            self.needs_specs &= !is_tested;
            let is_named: bool = !is_tested && cargo.names(package);
            let member = (chosen.len() > 1).then(|| Member {
                name,
                is_named,
                has_spec_target: may_miss_specs(workspace, package, is_tested),
            });
            let place = Place { root: root.into(), spec: own.spec.clone(), recursive: own.recursive, member };
            if options.has_cargos_targets && options.selects_spec_targets() {
                self.warnings.extend(untested_spec_target(workspace, package, &place));
            }
            self.places.extend(reach.wants_specs.then_some(place));
        }
        Ok(())
    }
}

/// Whether the package seems to have a spec target that runs only if the search finds its files. Used only for a
/// warning.
fn may_miss_specs(workspace: &Workspace, package: &Package, is_tested: bool) -> bool {
    let mut own = workspace.library_examples().into_iter().filter(|example| example.package.id == package.id);
    own.any(|example| {
        let mut nearby = walk(paths::folder_of(&example.root), 3, |entry| !is_hidden(entry)).flatten();
        !(is_tested && example.target.test)
            && nearby.any(|entry| is_source(entry.path()) && declares_specs(entry.path()))
    })
}

/// A warning if the package seems to have a spec library that `cargo test` only compiles.
fn untested_spec_target(workspace: &Workspace, package: &Package, place: &Place) -> Option<String> {
    let folders: Vec<PathBuf> = place.candidates().iter().map(|path| paths::resolved(&paths::absolute(path))).collect();
    let example = workspace.library_examples().into_iter().find(|example| {
        example.package.id == package.id
            && !example.target.test
            && cargo::dsl_dependencies(package).next().is_some()
            && folders.iter().any(|folder| example.root.starts_with(folder))
    })?;
    Some(format!(
        "like `cargo test`, this left out the specs of `{}`; set `test = true` for that example, or run `rspec-run`",
        example.name()
    ))
}
