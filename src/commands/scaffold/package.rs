//! The package that a command adds to.

use cargo_metadata::Package;

use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::paths;
use crate::settings::OnePackage;

pub fn load_workspace(choice: &OnePackage) -> Result<Workspace> {
    let options = cargo::Options { manifest_path: choice.manifest_path.clone(), ..cargo::Options::default() };
    Workspace::load(options.manifest()?.as_deref(), paths::start(), &options)
}

pub fn chosen_package<'a>(workspace: &'a Workspace, choice: &OnePackage) -> Result<&'a Package> {
    let own = workspace.packages().iter().find(|package| package.manifest_path == workspace.manifest);
    match (&choice.package, own, workspace.packages()) {
        (Some(name), ..) => match workspace.named(name)?[..] {
            [package] => Ok(package),
            _ => bail!("`{name}` stands for several packages; choose one"),
        },
        (None, Some(package), _) | (None, None, [package]) => Ok(package),
        (None, None, packages) => {
            let names: Vec<&str> = packages.iter().map(|package| package.name.as_str()).collect();
            bail!("this is a workspace; choose a package with -p: {}", names.join(", "))
        }
    }
}
