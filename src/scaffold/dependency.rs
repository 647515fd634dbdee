//! Chooses the source of a package's `rspec-dsl` dependency: the source of this rspec-run, so that the two match.

use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, InlineTable, Item};

use super::companions::COMPANIONS;
use super::{checkout, manifest, vendor};
use crate::cargo::{self, Workspace};
use crate::os::process;
use crate::settings::Init;
use crate::support::error::{Result, bail};
use crate::support::paths;

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Default)]
pub struct Dependency {
    pub keys: InlineTable,
    /// Whether the dependency has a version, without which `cargo package` drops it.
    pub has_version: bool,
    /// `[patch]` entries. Unpacked crates depend on each other by version only, so cargo needs their paths.
    pub patches: Vec<(&'static str, PathBuf)>,
    /// A line that tells the user what was done to provide the dependency.
    pub done: Option<String>,
    /// Why the dependency will not build on another machine.
    pub warning: Option<String>,
}

impl Dependency {
    fn new(keys: InlineTable) -> Dependency {
        Dependency { has_version: keys.contains_key("version"), keys, ..Dependency::default() }
    }
}

/// The package that gets the dependency.
struct Dependent<'a> {
    workspace_root: &'a Path,
    folder: &'a Path,
}

/// The dependency for the package in the folder `package`. Creates the vendored copy, if one is needed.
pub fn resolve(options: &Init, workspace: &Workspace, package: &Path) -> Result<Dependency> {
    let dependent = Dependent { workspace_root: workspace.root(), folder: package };
    let Some(source) = &options.dsl else {
        return if options.vendor { dependent.vendor_embedded() } else { dependent.matching_the_runner() };
    };
    match (remote_keys(source), options.vendor) {
        (Some(_), true) => bail!("--vendor copies a folder, not {source}; name a checkout of rspec-run with --dsl"),
        (Some(keys), false) => Ok(Dependency::new(keys)),
        (None, true) => dependent.vendor(&dsl_in(&source_folder(source))?),
        (None, false) => Ok(dependent.on_folder(&dsl_in(&source_folder(source))?)),
    }
}

impl Dependent<'_> {
    fn matching_the_runner(&self) -> Result<Dependency> {
        if let Some(inherited) = manifest::workspace_dependency(&self.workspace_root.join("Cargo.toml"), "rspec-dsl") {
            let has_version: bool = inherited.is_str() || inherited.get("version").is_some();
            return Ok(Dependency { has_version, ..Dependency::new([("workspace", true)].into_iter().collect()) });
        }
        let installed_from: Option<String> = install_source();
        if let Some(keys) = installed_from.as_deref().and_then(remote_keys) {
            return Ok(Dependency::new(keys));
        }
        let checkout: PathBuf = source_folder(installed_from.as_deref().unwrap_or(env!("CARGO_MANIFEST_DIR")));
        let reason: &str = match dsl_in(&checkout) {
            Ok(dsl) if dsl.starts_with(self.workspace_root) => return Ok(self.on_folder(&dsl)),
            Ok(_) if installed_from.is_none() => "this rspec-run was not installed from a registry or from git",
            Ok(dsl) => match checkout::published(&dsl) {
                Ok((url, revision)) => {
                    return Ok(Dependency::new([("git", url), ("rev", revision)].into_iter().collect()));
                }
                Err(reason) => reason,
            },
            Err(_) => "the checkout that rspec-run was built from is gone",
        };
        if let Ok(earlier_copy) = dsl_in(&self.workspace_root.join(vendor::FOLDER)) {
            return Ok(self.on_folder(&earlier_copy));
        }
        let vendored: Dependency = self.vendor_embedded()?;
        let done: Option<String> =
            vendored.done.map(|done| format!("{done}\n  commit the copy, which is needed since {reason}"));
        Ok(Dependency { done, ..vendored })
    }

    fn vendor_embedded(&self) -> Result<Dependency> {
        self.vendor(&dsl_in(vendor::unpack_embedded()?.path())?)
    }

    fn vendor(&self, dsl: &Path) -> Result<Dependency> {
        let mut crates: Vec<(&str, PathBuf)> = unpacked_companions(dsl);
        if crates.is_empty() {
            crates = COMPANIONS.map(|name| (name, beside(dsl, name))).into();
        }
        crates.push(("rspec-dsl", dsl.to_owned()));
        let copy: PathBuf = self.workspace_root.join(vendor::FOLDER);
        vendor::copy(&crates, &copy)?;
        manifest::change(&self.workspace_root.join("Cargo.toml"), |document| {
            manifest::exclude_from_workspace(document, vendor::FOLDER)
        })?;
        let done = Some(format!(
            "copied rspec-dsl to {}, and added that folder to the workspace's `exclude`",
            paths::shown(&copy)
        ));
        Ok(Dependency { done, ..self.on_folder(&copy.join("rspec-dsl")) })
    }

    /// A path dependency. It leads outside the workspace only if the user has named such a folder.
    fn on_folder(&self, dsl: &Path) -> Dependency {
        let patches: Vec<(&str, PathBuf)> = unpacked_companions(dsl);
        if self.folder.starts_with(self.workspace_root) && dsl.starts_with(self.workspace_root) {
            let relative: String = paths::relative(dsl, self.folder);
            return Dependency { patches, ..Dependency::new(path_keys(relative.as_ref())) };
        }
        let warning = Some(format!(
            "rspec-dsl comes from {}. On a machine without that folder, even `cargo build` fails. To share this \
             package, remove that line, and run `rspec-run init --vendor` or `rspec-run init --dsl GIT_URL#REVISION`",
            dsl.display()
        ));
        Dependency { patches, warning, ..Dependency::new(path_keys(dsl)) }
    }
}

/// The DSL's other crates, if they are packaged crates that were unpacked beside `dsl`.
fn unpacked_companions(dsl: &Path) -> Vec<(&'static str, PathBuf)> {
    let folders = COMPANIONS.map(|name| (name, beside(dsl, &format!("{name}-{VERSION}"))));
    folders.into_iter().filter(|(_, folder)| folder.is_dir()).collect()
}

fn source_folder(source: &str) -> PathBuf {
    source.strip_prefix("path+file://").map_or_else(|| paths::absolute(source), percent_decoded)
}

/// `None` if `source` is a folder.
fn remote_keys(source: &str) -> Option<InlineTable> {
    let keys =
        |pairs: &[(&str, Option<&str>)]| Some(pairs.iter().filter_map(|&(key, value)| Some((key, value?))).collect());
    if source.starts_with("registry+") || source.starts_with("sparse+") {
        keys(&[("version", Some(VERSION)), ("registry", registry_name(source).as_deref())])
    } else if source.contains("://") && !source.starts_with("path+") {
        let source = source.trim_start_matches("git+");
        let (url, revision) = source.split_once('#').map_or((source, None), |(url, revision)| (url, Some(revision)));
        keys(&[("git", url.split('?').next()), ("rev", revision)])
    } else if cargo_metadata::semver::VersionReq::parse(source).is_ok() && !Path::new(source).exists() {
        keys(&[("version", Some(source))])
    } else {
        None
    }
}

/// The source that `cargo install` recorded for rspec-run, such as `git+URL#REVISION`.
fn install_source() -> Option<String> {
    let program = process::program_file().ok()?;
    let record: DocumentMut =
        std::fs::read_to_string(program.parent()?.parent()?.join(".crates.toml")).ok()?.parse().ok()?;
    let source = |(key, _): (&str, &Item)| {
        Some(key.strip_prefix("rspec-run ")?.split_once(" (")?.1.strip_suffix(')')?.to_owned())
    };
    record.get("v1")?.as_table()?.iter().find_map(source)
}

/// The registry's name in cargo's config. The default registry has none.
fn registry_name(source: &str) -> Option<String> {
    let index = source.trim_start_matches("registry+").trim_end_matches('/');
    let config = cargo::Config::read(&[]);
    let index_of = |name: &String| config.text(&["registries", name, "index"]);
    config
        .keys("registries")
        .into_iter()
        .find(|name| index_of(name).is_some_and(|own| own.trim_end_matches('/') == index))
}

/// Finds rspec-dsl. `folder` is the crate itself, a checkout, or one of the unpacked packaged crates.
fn dsl_in(folder: &Path) -> Result<PathBuf> {
    let is_dsl = |folder: &PathBuf| {
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
        manifest.lines().any(|line| line == "name = \"rspec-dsl\"")
    };
    let places = ["", "crates/rspec-dsl", "rspec-dsl"].map(|below| paths::absolute(folder.join(below)));
    match places.into_iter().chain([beside(folder, &format!("rspec-dsl-{VERSION}"))]).find(is_dsl) {
        Some(dsl) => Ok(dsl),
        None => bail!(
            "rspec-dsl is not in or beside {}; say where it is with --dsl FOLDER, --dsl GIT_URL#REVISION or --dsl VERSION",
            folder.display()
        ),
    }
}

fn beside(folder: &Path, name: &str) -> PathBuf {
    paths::folder_of(folder).join(name)
}

pub fn path_keys(folder: &Path) -> InlineTable {
    [("path", &*folder.to_string_lossy())].into_iter().collect()
}

fn percent_decoded(url: &str) -> PathBuf {
    let mut parts = url.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&part.as_bytes()[2..])),
            None => bytes.extend(format!("%{part}").bytes()),
        }
    }
    let path = String::from_utf8_lossy(&bytes).into_owned();
    // A URL has a slash before a drive letter.
    path.strip_prefix('/').filter(|rest| Path::new(rest).is_absolute()).unwrap_or(&path).into()
}
