//! The package that a command adds to.

use std::path::Path;

use cargo_metadata::{Package, Target};

use crate::cargo::{self, Workspace, Workspaces};
use crate::settings::OnePackage;
use crate::support::error::{Result, bail};
use crate::support::paths;

/// The module that holds the specs of a package with no library to import.
pub const UNIT_MODULE: &str = "specs";

/// The crate root that declares the specs' module, if the package has no library that a spec target could import.
pub fn program_root(package: &Package) -> Option<&Path> {
    let can_be_imported =
        |target: &Target| target.is_lib() || target.is_rlib() || target.is_dylib() || target.is_proc_macro();
    let own = package.targets.iter().filter(|target| target.is_bin() || target.is_cdylib() || target.is_staticlib());
    let main = own.min_by_key(|target| (target.is_bin(), !target.src_path.ends_with("src/main.rs")))?;
    (!package.targets.iter().any(can_be_imported)).then(|| main.src_path.as_std_path())
}

pub fn load_workspace(choice: &OnePackage) -> Result<Workspace> {
    let options = cargo::Options { manifest_path: choice.manifest_path.clone(), ..cargo::Options::default() };
    Workspaces::default().load(paths::start(), &options)
}

pub fn chosen_package<'a>(workspace: &'a Workspace, choice: &OnePackage) -> Result<&'a Package> {
    let own = workspace.packages().iter().find(|package| package.manifest_path == workspace.manifest);
    match (&choice.package, own, workspace.packages()) {
        (Some(name), ..) => match workspace.named(name)?[..] {
            [package] => Ok(package),
            _ => bail!("`{name}` matches several packages; choose one"),
        },
        (None, Some(package), _) | (None, None, [package]) => Ok(package),
        (None, None, packages) => {
            let names: Vec<&str> = packages.iter().map(|package| package.name.as_str()).collect();
            bail!("this is a workspace; choose a package with -p: {}", names.join(", "))
        }
    }
}
