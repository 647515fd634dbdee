//! The packages and targets of a workspace.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::semver::{BuildMetadata, Version};
use cargo_metadata::{CrateType, Dependency, Metadata, Package, Target};
use toml_edit::DocumentMut;

use super::config::Config;
use super::options::Options;
use crate::support::error::{Error, Result, suggestion};
use crate::support::paths;

pub struct Workspace {
    metadata: Arc<Metadata>,
    /// The manifest that cargo was given.
    pub manifest: PathBuf,
    pub target_dir: PathBuf,
    /// `build.build-dir`, if it differs from the target folder.
    pub build_dir: Option<PathBuf>,
    /// Whether the workspace is known from an archive, so that cargo is never called.
    pub is_archived: bool,
    /// The values of cargo's `--config`.
    overrides: Vec<String>,
}

/// An example that is a cdylib. It is a spec target if its library turns out to export specs.
#[derive(Clone)]
pub struct LibraryExample<'a> {
    pub package: &'a Package,
    pub target: &'a Target,
    /// Its root source file, with symlinks resolved.
    pub root: PathBuf,
}

impl LibraryExample<'_> {
    pub fn name(&self) -> &str {
        &self.target.name
    }
}

fn is_library_example(target: &Target) -> bool {
    target.is_example() && target.crate_types.contains(&CrateType::CDyLib)
}

/// Whether the target is a library that Rust code can import, other than a `dylib`.
pub fn can_have_doctests(target: &Target) -> bool {
    target.is_lib() || target.is_rlib() || target.is_proc_macro()
}

pub fn package_root(package: &Package) -> &Path {
    paths::folder_of(package.manifest_path.as_std_path())
}

/// The package's dependencies on `rspec-dsl`, of every kind.
pub fn dsl_dependencies(package: &Package) -> impl Iterator<Item = &Dependency> {
    package.dependencies.iter().filter(|dependency| dependency.name == "rspec-dsl")
}

pub(super) fn matching<'a>(packages: &'a [Package], spec: &str) -> Vec<&'a Package> {
    let (name, version) = spec.split_once('@').unwrap_or((spec, ""));
    let glob =
        globset::Glob::new(name).ok().filter(|_| name.contains(['*', '?', '['])).map(|glob| glob.compile_matcher());
    let is_meant = |package: &&Package| {
        let has_name = package.name == name || glob.as_ref().is_some_and(|glob| glob.is_match(package.name.as_str()));
        package.id.repr == spec || (has_name && has_version(&package.version, version))
    };
    packages.iter().filter(is_meant).collect()
}

/// As for cargo, `1.2` stands for 1.2.x but not for 1.23.0, and a pre-release must be given in full.
fn has_version(own: &Version, partial: &str) -> bool {
    let release = Version { build: BuildMetadata::EMPTY, ..own.clone() };
    let starts_so: bool = own.pre.is_empty() && release.to_string().starts_with(&format!("{partial}."));
    partial.is_empty() || starts_so || [own, &release].iter().any(|whole| whole.to_string() == partial)
}

impl Workspace {
    /// `metadata` is what cargo says about `manifest`, here or on the machine that made an archive.
    pub fn new(metadata: Arc<Metadata>, manifest: PathBuf, options: &Options, is_archived: bool) -> Workspace {
        let target_dir =
            options.target_dir.as_ref().map_or_else(|| metadata.target_directory.clone().into(), paths::absolute);
        let own_build_dir = metadata.build_directory.as_ref().filter(|&folder| *folder != metadata.target_directory);
        let build_dir = own_build_dir.map(PathBuf::from);
        Workspace { metadata, manifest, target_dir, build_dir, is_archived, overrides: options.config.clone() }
    }

    /// What `cargo metadata` would say if the packages with these `roots` were the default members.
    pub fn metadata_with_default_members(&self, roots: &BTreeSet<&Path>) -> Result<serde_json::Value> {
        let mut json = serde_json::to_value(&*self.metadata).map_err(Error::new)?;
        let members = self.packages().iter().filter(|package| roots.contains(package_root(package)));
        json["workspace_default_members"] = members.map(|package| package.id.repr.as_str()).collect();
        json["target_directory"] = self.target_dir.to_string_lossy().into();
        Ok(json)
    }

    /// Reads cargo's config as it is now.
    pub fn config(&self) -> Config {
        Config::read(&self.overrides)
    }

    pub fn root(&self) -> &Path {
        self.metadata.workspace_root.as_std_path()
    }

    /// The members, and any dependency that `-p` names.
    pub fn packages(&self) -> &[Package] {
        &self.metadata.packages
    }

    /// A package that `-p` names, but that is only a dependency.
    pub fn named_dependency(&self) -> Option<&Package> {
        self.packages().iter().find(|package| !self.metadata.workspace_members.contains(&package.id))
    }

    /// The packages that a name, `name@version`, id or glob stands for.
    pub fn matching(&self, spec: &str) -> Vec<&Package> {
        matching(self.packages(), spec)
    }

    /// Like [`Workspace::matching`], but fails if no package matches.
    pub fn named(&self, spec: &str) -> Result<Vec<&Package>> {
        Some(self.matching(spec)).filter(|packages| !packages.is_empty()).ok_or_else(|| {
            let hint = suggestion(spec, self.packages().iter().map(|package| package.name.as_str()));
            Error::new(format_args!("the workspace has no package called `{spec}`{hint}"))
        })
    }

    pub fn is_excluded(&self, package: &Package, options: &Options) -> bool {
        options
            .excluded
            .iter()
            .any(|value| self.matching(&value.packages).iter().any(|excluded| excluded.id == package.id))
    }

    /// The packages that `cargo test` would take with these options.
    pub fn chosen_packages(&self, options: &Options) -> Result<Vec<&Package>> {
        let mut chosen: Vec<&Package> = match options.packages.as_slice() {
            _ if options.workspace => self.packages().iter().collect(),
            [] if self.is_archived => self.archived_packages(),
            [] => self.metadata.workspace_default_packages(),
            specs => specs.iter().map(|spec| self.named(spec)).collect::<Result<Vec<_>>>()?.concat(),
        };
        let mut seen = HashSet::new();
        chosen.retain(|package| seen.insert(&package.id) && !self.is_excluded(package, options));
        Ok(chosen)
    }

    /// In a member's folder, that member, as with cargo. In the workspace root, every package in the archive.
    fn archived_packages(&self) -> Vec<&Package> {
        let is_meant =
            |package: &&Package| package.manifest_path == self.manifest && package_root(package) != self.root();
        self.packages()
            .iter()
            .find(is_meant)
            .map_or_else(|| self.metadata.workspace_default_packages(), |own| vec![own])
    }

    /// The packages to pass to cargo to build `needed`. This may include others, since they affect feature unification.
    pub fn packages_for<'a>(&'a self, needed: Vec<&'a Package>, options: &Options) -> Result<Vec<&'a Package>> {
        let mut packages = self.chosen_packages(options)?;
        let is_among = |packages: &[&Package], package: &Package| packages.iter().any(|one| one.id == package.id);
        let is_asked_for = options.workspace || !options.packages.is_empty();
        if !is_asked_for && !needed.iter().all(|package| is_among(&packages, package)) {
            packages.clear();
        }
        for package in needed {
            if !is_among(&packages, package) {
                packages.push(package);
            }
        }
        Ok(packages)
    }

    /// The package that contains `file`, whose symlinks must be resolved.
    pub fn package_of(&self, file: &Path) -> Option<&Package> {
        let around = self.packages().iter().filter(|package| file.starts_with(paths::resolved(package_root(package))));
        around.max_by_key(|package| package.manifest_path.as_str().len())
    }

    /// The profile that sets `panic` to something other than `unwind`: `profile` itself, or one that it inherits from.
    pub fn aborting_profile(&self, profile: &str, config: &Config) -> Option<String> {
        let manifest: DocumentMut = std::fs::read_to_string(self.root().join("Cargo.toml")).ok()?.parse().ok()?;
        let setting = |profile: &str, key: &str| {
            let in_manifest = || Some(manifest.get("profile")?.get(profile)?.get(key)?.as_str()?.to_owned());
            config.text(&["profile", profile, key]).or_else(in_manifest)
        };
        let built_in = |profile: &str| {
            [("test", "dev"), ("debug", "dev"), ("bench", "release")].into_iter().find(|pair| pair.0 == profile)
        };
        let parent = |profile: &String| setting(profile, "inherits").or_else(|| Some(built_in(profile)?.1.to_owned()));
        // Cargo rejects inheritance cycles, and ignores `panic` in the `test` and `bench` profiles.
        let lineage = std::iter::successors(Some(profile.to_owned()), parent).take(100);
        let mut strategies = lineage
            .filter(|profile| profile != "test" && profile != "bench")
            .filter_map(|profile| Some((setting(&profile, "panic")?, profile)));
        strategies.next().filter(|(strategy, _)| strategy != "unwind").map(|(_, profile)| profile)
    }

    pub fn library_examples(&self) -> Vec<LibraryExample<'_>> {
        let targets =
            self.packages().iter().flat_map(|package| package.targets.iter().map(move |target| (package, target)));
        targets
            .filter(|(_, target)| is_library_example(target))
            .map(|(package, target)| LibraryExample {
                package,
                target,
                root: paths::resolved(target.src_path.as_std_path()),
            })
            .collect()
    }

    /// The other packages that have an example of the same name, which cargo would write to the same file.
    pub fn namesakes<'a>(&'a self, spec: &'a LibraryExample<'_>) -> impl Iterator<Item = &'a Package> {
        let is_namesake =
            |target: &Target| target.is_example() && target.name.replace('-', "_") == spec.name().replace('-', "_");
        self.packages()
            .iter()
            .filter(move |package| package.id != spec.package.id && package.targets.iter().any(is_namesake))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partial_version_names_whole_numbers() {
        let rows = [
            ("1.23.0", ["", "1", "1.23", "1.23.0"].as_slice(), ["1.2", "1.23.", "1.23.1", "2"].as_slice()),
            ("1.2.3-rc.1", &["", "1.2.3-rc.1"], &["1", "1.2.3", "1.2.3-rc"]),
            ("1.2.3+a.b", &["1.2", "1.2.3", "1.2.3+a.b"], &["1.2.3+a"]),
        ];
        for (own, fitting, others) in rows {
            for partial in fitting.iter().chain(others) {
                assert_eq!(has_version(&own.parse().unwrap(), partial), fitting.contains(partial), "{own} {partial}");
            }
        }
    }
}
