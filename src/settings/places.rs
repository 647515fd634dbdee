//! Decides where to look for tests: in the path arguments, the working directory, or each package that cargo's flags
//! select.

use std::path::{Path, PathBuf};

use cargo_metadata::Package;

use super::config::{self, Config};
use super::layers::Layers;
use super::options::Options;
use super::package::{self, PackageSettings};
use super::parser::{Flag, Parser, SPEC, to_arguments};
use crate::cargo::{self, Workspace};
use crate::find::{Member, Place};
use crate::library::{declares_specs, is_source};
use crate::support::error::{Error, Result, bail};
use crate::support::glob::{PathPattern, is_hidden, walk};
use crate::support::paths;

/// The packages in which cargo's own tests run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CargoTests {
    /// None, apart from the files that the arguments name.
    #[default]
    Named,
    /// The packages whose `cargo-tests` key is true.
    Configured,
    /// Also the packages without that key, unless one of them has a spec target.
    Usual,
    All,
}

#[derive(Default)]
pub struct Places {
    pub places: Vec<Place>,
    pub cargo_tests: CargoTests,
    /// Whether it is an error to find no specs.
    pub needs_specs: bool,
    /// The root and the settings of each package whose config is not the project's.
    pub members: Vec<(PathBuf, PackageSettings)>,
    /// Set if `cargo metadata` was needed to find the places.
    pub workspace: Option<Workspace>,
    pub warnings: Vec<String>,
}

impl Places {
    /// The declared inputs of every package's tests.
    pub fn declared_inputs(&self, project: &PackageSettings) -> Vec<PathPattern> {
        self.members.iter().map(|(_, own)| own).chain([project]).flat_map(|own| own.inputs.clone()).collect()
    }

    /// The settings of the package that has this root, or else the `project`'s.
    pub fn settings_of<'a>(&'a self, package: Option<&Path>, project: &'a PackageSettings) -> &'a PackageSettings {
        self.members.iter().find(|(root, _)| Some(root.as_path()) == package).map_or(project, |(_, own)| own)
    }
}

pub fn places(layers: &Layers) -> Result<Places> {
    let Options { spec, files, config, targets, .. } = &layers.options;
    let cargo = layers.cargo_options();
    let here = paths::start();
    let manifest = cargo.manifest()?;
    let selectors = layers.selectors();
    let names_paths = layers.is_given(SPEC);
    let wants_all = layers.has_cargos_targets()
        || !selectors.is_empty()
        || layers.is_given("cargo-tests")
        || (targets.ignored && !names_paths);
    // Cargo's `--tests` includes spec targets.
    let has_spec_targets = selectors.is_empty() || selectors.tests || selectors.all_targets;
    let wants_specs = names_paths || (has_spec_targets && !targets.ignored && !layers.has_cargos_targets());
    let asks_for_cargo = manifest.is_some() || cargo.workspace || !cargo.packages.is_empty() || wants_all;
    let is_fixed = config.is_some() || names_paths;
    let has_several =
        cargo.workspace || cargo.packages.len() > 1 || cargo.packages.iter().any(|name| name.contains('*'));
    let is_named = wants_specs && !spec.is_empty() && (is_fixed || !has_several);
    let has_own_specs = || !here.join("Cargo.toml").exists() && here.join("spec").is_dir();
    let has_manifest = manifest.is_some() || paths::nearest_manifest(here).is_some();
    if is_named || (!asks_for_cargo && (has_own_specs() || !has_manifest)) {
        let place = Place { root: here.into(), spec: spec.clone(), recursive: files.recursive, member: None };
        let cargo_tests = match (wants_all, is_named && has_manifest && !names_paths) {
            (true, _) => CargoTests::All,
            (false, true) => CargoTests::Configured,
            (false, false) => CargoTests::Named,
        };
        return Ok(Places { places: vec![place], cargo_tests, needs_specs: true, ..Places::default() });
    }

    let workspace = Workspace::load(manifest.as_deref(), here, &cargo)?;
    let packages = workspace.chosen_packages(&cargo)?;
    if packages.is_empty() {
        bail!("--exclude leaves no package to run");
    }
    let cargo_tests = if wants_all { CargoTests::All } else { CargoTests::Usual };
    let mut found = Places { cargo_tests, needs_specs: true, ..Places::default() };
    for value in cargo.excluded.iter().filter(|value| cargo.workspace && workspace.excluded_by(value).is_empty()) {
        let is_path = PathPattern::new(value).is_ok_and(|pattern| pattern.is_glob() || pattern.base.exists());
        found
            .warnings
            .extend((!is_path).then(|| format!("--exclude {} names no package and no path", paths::shown(value))));
    }
    for &package in &packages {
        let name = package.name.to_string();
        let root = cargo::package_root(package);
        let own = member_config(layers, package, &mut found.warnings)?;
        let (options, config) =
            own.as_ref().map_or((&layers.options, &layers.config), |(options, config)| (options, config));
        let settings = PackageSettings::of(options, config, layers)?;
        let is_tested = wants_all || settings.cargo_tests.unwrap_or(true);
        found.needs_specs &= !is_tested;
        let is_named = !is_tested && cargo.packages.iter().any(|named| named.split('@').next() == Some(&name));
        let has_spec_target = may_miss_specs(&workspace, package, is_tested);
        let member = (packages.len() > 1).then_some(Member { name, is_named, has_spec_target });
        let place = Place { root: root.into(), spec: options.spec.clone(), recursive: options.files.recursive, member };
        if layers.has_cargos_targets() && has_spec_targets {
            found.warnings.extend(untested_spec_target(&workspace, package, &place));
        }
        found.places.extend(wants_specs.then_some(place));
        found.members.extend(own.map(|_| (root.to_owned(), settings)));
    }
    Ok(Places { workspace: Some(workspace), ..found })
}

/// The options and config that would apply in the package's folder. `None` if it uses the project's config.
fn member_config(layers: &Layers, package: &Package, warnings: &mut Vec<String>) -> Result<Option<(Options, Config)>> {
    let Options { config, no_config, .. } = &layers.options;
    let root = cargo::package_root(package);
    let is_project =
        layers.project == root || paths::nearest_manifest(&layers.project) == Some(root.join("Cargo.toml"));
    if *no_config || config.is_some() || is_project {
        return Ok(None);
    }
    let mut parser = Parser::new();
    let own = config::read(&mut parser, root, None)?.with_preset(layers.options.preset.as_deref(), &parser);
    let is_unused = |flag: &&Flag| {
        !package::KEYS.contains(&flag.name.trim_start_matches("no-"))
            && !layers.config.flags.contains(flag)
            && !layers.given.contains(flag)
    };
    let mut unused_keys: Vec<&str> = own.flags.iter().filter(is_unused).map(|flag| flag.name.as_str()).collect();
    unused_keys.dedup();
    if !unused_keys.is_empty() {
        let name = &package.name;
        let keys = unused_keys.join(", ");
        warnings.push(format!(
            "ignored {keys} in the config of {name}, since such keys apply to a whole run, and this run has several \
             packages; move them to the workspace's config, or run -p {name} alone"
        ));
    }
    let flags = parser.layer(own.flags.clone(), layers.given.clone());
    parser.parse(to_arguments(&flags)).map(|(options, _)| Some((options, own))).map_err(Error::new)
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
