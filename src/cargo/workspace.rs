//! The packages and spec targets of a workspace.

use std::path::{Path, PathBuf};

use cargo_metadata::{CrateType, Dependency, Metadata, Package, Target};
use serde::Deserialize;

use crate::cli::CargoOptions;
use crate::error::{Error, Result, bail, suggestion};
use crate::paths;

pub struct Workspace {
    metadata: Metadata,
    as_written: AsWritten,
    /// The one that cargo was pointed at.
    pub manifest: PathBuf,
    pub target_dir: PathBuf,
}

/// What `cargo_metadata` would normalise.
#[derive(Default, Deserialize)]
struct AsWritten {
    packages: Vec<PackageAsWritten>,
}

#[derive(Deserialize)]
struct PackageAsWritten {
    name: String,
    rust_version: Option<String>,
}

/// An example that is a cdylib.
#[derive(Clone)]
pub struct SpecTarget<'a> {
    pub package: &'a Package,
    pub target: &'a Target,
    /// Its root source file, without links.
    pub root: PathBuf,
}

impl SpecTarget<'_> {
    pub fn name(&self) -> &str {
        &self.target.name
    }
}

pub fn package_root(package: &Package) -> &Path {
    paths::folder_of(package.manifest_path.as_std_path())
}

/// Each way in which the package depends on `rspec-dsl`.
pub fn dsl_dependencies(package: &Package) -> impl Iterator<Item = &Dependency> {
    package.dependencies.iter().filter(|dependency| dependency.name == "rspec-dsl")
}

impl Workspace {
    /// The workspace of `manifest`, or else the one around `near`.
    pub fn load(manifest: Option<&Path>, near: &Path, options: &CargoOptions) -> Result<Workspace> {
        let Some(manifest) = manifest.map(Path::to_owned).or_else(|| paths::nearest_manifest(near)) else {
            bail!("there is no Cargo.toml at or above {}; `cargo new` starts a package", paths::shown(near));
        };
        let mut command = super::command("metadata", &manifest, options);
        let Some(json) = super::output_of(command.args(["--format-version=1", "--no-deps"]))? else {
            bail!("cargo cannot read {}", paths::shown(&manifest));
        };
        let metadata: Metadata =
            serde_json::from_slice(&json).map_err(|error| Error::at("understand cargo's view of", &manifest, error))?;
        let target_dir =
            options.target_dir.as_ref().map_or_else(|| metadata.target_directory.clone().into(), paths::absolute);
        Ok(Workspace { metadata, as_written: serde_json::from_slice(&json).unwrap_or_default(), manifest, target_dir })
    }

    pub fn root(&self) -> &Path {
        self.metadata.workspace_root.as_std_path()
    }

    pub fn rust_version(&self, package: &Package) -> Option<String> {
        self.as_written.packages.iter().find(|written| package.name == written.name)?.rust_version.clone()
    }

    pub fn packages(&self) -> &[Package] {
        &self.metadata.packages
    }

    pub fn package(&self, name: &str) -> Result<&Package> {
        let name = name.split('@').next().unwrap_or(name);
        self.packages().iter().find(|package| package.name == name).ok_or_else(|| {
            let hint = suggestion(name, self.packages().iter().map(|package| package.name.as_str()));
            Error::new(format_args!("the workspace has no package called `{name}`{hint}"))
        })
    }

    /// The packages that `cargo test` would take with these options.
    pub fn chosen_packages(&self, options: &CargoOptions) -> Result<Vec<&Package>> {
        match options.package.as_slice() {
            _ if options.workspace => Ok(self.packages().iter().collect()),
            [] => Ok(self.metadata.workspace_default_packages()),
            names => names.iter().map(|name| self.package(name)).collect(),
        }
    }

    pub fn spec_targets(&self) -> Vec<SpecTarget<'_>> {
        let targets =
            self.packages().iter().flat_map(|package| package.targets.iter().map(move |target| (package, target)));
        targets
            .filter(|(_, target)| target.is_example() && target.crate_types.contains(&CrateType::CDyLib))
            .map(|(package, target)| SpecTarget {
                package,
                target,
                root: paths::resolved(target.src_path.as_std_path()),
            })
            .collect()
    }

    /// Whether another package has an example of the same name, which cargo would write to the same file.
    pub fn is_name_shared(&self, spec: &SpecTarget<'_>) -> bool {
        let others =
            self.packages().iter().filter(|package| package.id != spec.package.id).flat_map(|package| &package.targets);
        others
            .filter(|target| target.is_example())
            .any(|target| target.name.replace('-', "_") == spec.name().replace('-', "_"))
    }
}
