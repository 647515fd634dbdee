//! Decides which of cargo's own tests a run has.

use cargo_metadata::Package;

use crate::build::{self, Wanted};
use crate::cargo::{self, Workspace};
use crate::error::Result;
use crate::find::Found;
use crate::settings::{CargoTests, Places, Settings};
use crate::supervisor::Hosting;

/// Which of cargo's own tests to run, and a note on those that nobody has said anything of.
pub fn wanted_tests<'a>(
    workspace: &'a Workspace,
    settings: &Settings,
    places: &Places,
    found: &Found,
) -> Result<(Wanted<'a>, Option<String>)> {
    let sources = found.sources.iter().filter(|source| build::is_for_cargo_tests(workspace, &source.path));
    let mut wanted = Wanted { files: sources.map(|source| source.path.clone()).collect(), ..Wanted::default() };
    let mut unasked: Vec<&Package> = Vec::new();
    if places.cargo_tests != CargoTests::Named {
        for package in workspace.chosen_packages(&settings.build.cargo)? {
            match (
                places.cargo_tests,
                places.settings_of(Some(cargo::package_root(package)), &settings.package).cargo_tests,
            ) {
                (CargoTests::All, _) | (_, Some(true)) => wanted.packages.push(package),
                (_, Some(false)) => {}
                (CargoTests::Usual(true), None) if found.prebuilt.is_empty() => wanted.packages.push(package),
                (_, None) => unasked.push(package),
            }
        }
    }
    if settings.supervise.hosting == Hosting::InProcess && !wanted.is_empty() {
        return Ok((Wanted::default(), Some(format!("left out: {IN_PROCESS}"))));
    }
    Ok((wanted, build::left_out(&unasked)))
}

pub const IN_PROCESS: &str =
    "test programs, which --in-process cannot load; debug the one that `cargo test --no-run` names";
