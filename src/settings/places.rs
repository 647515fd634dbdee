//! Where a run's specs are: where the arguments say, here, or in each package that cargo's flags choose.

use std::path::{Path, PathBuf};

use cargo_metadata::{DependencyKind, Package};

use super::config;
use super::layers::{Layers, cargo_options};
use super::options::Options;
use super::parser::{Flag, Parser, SPEC};
use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::find::{Member, Place};
use crate::glob::PathPattern;
use crate::paths;

#[derive(Default)]
pub struct Places {
    pub places: Vec<Place>,
    /// If it took cargo to tell.
    pub workspace: Option<Workspace>,
    pub warnings: Vec<String>,
}

pub fn places(layers: &Layers) -> Result<Places> {
    let Options { spec, files, config, .. } = &layers.options;
    let (cargo, here) = (cargo_options(&layers.options), paths::start());
    let manifest = cargo.manifest()?;
    let asks_for_cargo = manifest.is_some() || cargo.workspace || !cargo.packages.is_empty();
    let is_fixed = config.is_some() || layers.given.iter().any(|flag| flag.name == SPEC);
    let has_several =
        cargo.workspace || cargo.packages.len() > 1 || cargo.packages.iter().any(|name| name.contains('*'));
    let is_named = !spec.is_empty() && (is_fixed || !has_several);
    let has_own_specs = || !here.join("Cargo.toml").exists() && here.join("spec").is_dir();
    if is_named || (!asks_for_cargo && (has_own_specs() || paths::nearest_manifest(here).is_none())) {
        let place = Place {
            root: here.into(),
            spec: spec.clone(),
            recursive: files.recursive,
            member: None,
            unit_sources: None,
        };
        return Ok(Places { places: vec![place], ..Places::default() });
    }

    let workspace = Workspace::load(manifest.as_deref(), here, &cargo)?;
    let packages = workspace.chosen_packages(&cargo)?;
    if packages.is_empty() {
        bail!("--exclude leaves no package to run");
    }
    let mut found = Places::default();
    for value in cargo.excluded.iter().filter(|value| cargo.workspace && workspace.excluded_by(value).is_empty()) {
        let is_path = PathPattern::new(value).is_ok_and(|pattern| pattern.is_glob() || pattern.base.exists());
        found
            .warnings
            .extend((!is_path).then(|| format!("--exclude {} names no package and no path", paths::shown(value))));
    }
    for &package in &packages {
        let (name, has_spec_target) = (package.name.to_string(), has_spec_target(&workspace, package));
        let mut place = package_place(layers, package, &mut found.warnings)?;
        place.unit_sources = unit_sources(&workspace, package).filter(|_| has_spec_target);
        let is_named = cargo.packages.iter().any(|named| named.split('@').next() == Some(&name));
        place.member = (packages.len() > 1).then_some(Member { name, is_named, has_spec_target });
        found.places.push(place);
    }
    Ok(Places { workspace: Some(workspace), ..found })
}

/// A package's own config has a say in where its specs are, even if it is not the project's.
fn package_place(layers: &Layers, package: &Package, warnings: &mut Vec<String>) -> Result<Place> {
    let (Options { spec, files, config, no_config, .. }, root) = (&layers.options, cargo::package_root(package));
    let mut place =
        Place { root: root.into(), spec: spec.clone(), recursive: files.recursive, member: None, unit_sources: None };
    let is_project =
        layers.project == root || paths::nearest_manifest(&layers.project) == Some(root.join("Cargo.toml"));
    if *no_config || config.is_some() || is_project {
        return Ok(place);
    }
    let own = config::read(&mut Parser::new(), root, None)?;
    if let Some(recursion) = own.iter().chain(&layers.given).rfind(|flag| flag.name.ends_with("recursive")) {
        place.recursive = recursion.name == "recursive";
    }
    place.spec =
        own.iter().filter(|flag| flag.name == SPEC).filter_map(|flag| Some(flag.value.clone()?.into())).collect();
    let is_unused = |flag: &&Flag| {
        ![SPEC, "recursive", "no-recursive"].contains(&flag.name.as_str())
            && !layers.configured.contains(flag)
            && !layers.given.contains(flag)
    };
    let mut unused_keys: Vec<&str> = own.iter().filter(is_unused).map(|flag| flag.name.as_str()).collect();
    unused_keys.dedup();
    if !unused_keys.is_empty() {
        let (name, keys) = (&package.name, unused_keys.join(", "));
        warnings.push(format!(
            "this run of several packages ignored what the config of {name} says of {keys}; \
             move that to the workspace's config, or run -p {name} alone"
        ));
    }
    Ok(place)
}

/// `src/`, if any specs there can only be under `cfg(test)`, since the DSL is just a dev-dependency.
fn unit_sources(workspace: &Workspace, package: &Package) -> Option<PathBuf> {
    let source = paths::resolved(&cargo::package_root(package).join("src"));
    let is_inside = |root: &Path| root.starts_with(&source);
    let may_run = cargo::dsl_dependencies(package).any(|dependency| dependency.kind == DependencyKind::Normal)
        || workspace.spec_targets().iter().any(|target| is_inside(&target.root));
    (!may_run).then_some(source)
}

fn has_spec_target(workspace: &Workspace, package: &Package) -> bool {
    cargo::dsl_dependencies(package).next().is_some()
        && workspace.spec_targets().iter().any(|target| target.package.id == package.id)
}
