//! Where a package should get `rspec-dsl`: from wherever this program came from, so that the two match.

use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, InlineTable, Item};

use super::{checkout, manifest, vendor};
use crate::cargo::{self, Workspace};
use crate::error::{Result, bail};
use crate::os::process;
use crate::paths;
use crate::settings::Init;

const VERSION: &str = env!("CARGO_PKG_VERSION");
const COMPANIONS: [&str; 4] = ["rspec-abi", "rspec-dsl-macros", "rspec-engine", "rspec-worker"];

#[derive(Default)]
pub struct Dependency {
    pub keys: InlineTable,
    /// Whether a published crate keeps it.
    pub has_version: bool,
    /// Unpacked crates name each other by version only, so cargo must be told where the others are.
    pub patches: Vec<(&'static str, PathBuf)>,
    /// Why it will not build on another machine.
    pub warning: Option<String>,
}

/// For the package in the folder `package`. With `--vendor`, this makes the copy.
pub fn resolve(options: &Init, workspace: &Workspace, package: &Path) -> Result<Dependency> {
    let root_manifest = workspace.root().join("Cargo.toml");
    let inherited = manifest::workspace_dependency(&root_manifest, "rspec-dsl");
    if let (Some(inherited), None, false) = (inherited, &options.dsl, options.vendor) {
        let has_version = inherited.is_str() || inherited.get("version").is_some();
        return Ok(Dependency {
            keys: [("workspace", true)].into_iter().collect(),
            has_version,
            ..Dependency::default()
        });
    }
    let installed = install_source().filter(|_| options.dsl.is_none());
    let source = options.dsl.as_deref().or(installed.as_deref()).unwrap_or(env!("CARGO_MANIFEST_DIR"));
    let dsl = match (remote_keys(source), options.vendor) {
        (Some(_), true) => bail!("--vendor copies a folder, not {source}; name a checkout of rspec-run with --dsl"),
        (Some(keys), false) => {
            return Ok(Dependency { has_version: keys.contains_key("version"), keys, ..Dependency::default() });
        }
        (None, _) => {
            dsl_in(&source.strip_prefix("path+file://").map_or_else(|| paths::absolute(source), percent_decoded))?
        }
    };
    let inside = |folder: &Path| {
        let up = package.strip_prefix(workspace.root()).ok()?.iter().map(|_| "..".into());
        let down = folder.strip_prefix(workspace.root()).ok()?.iter().map(|part| part.to_string_lossy());
        Some(up.chain(down).collect::<Vec<_>>().join("/"))
    };
    let unpacked = COMPANIONS.map(|name| (name, beside(&dsl, &format!("{name}-{VERSION}"))));
    let patches: Vec<(&str, PathBuf)> = unpacked.into_iter().filter(|(_, folder)| folder.is_dir()).collect();
    if options.vendor {
        let companions =
            if patches.is_empty() { COMPANIONS.map(|name| (name, beside(&dsl, name))).into() } else { patches };
        let crates = companions.iter().map(|(name, folder)| (*name, folder.as_path())).chain([("rspec-dsl", &*dsl)]);
        let copy = workspace.root().join(vendor::FOLDER);
        vendor::copy(&crates.collect::<Vec<_>>(), &copy)?;
        manifest::change(&root_manifest, |document| manifest::exclude_from_workspace(document, vendor::FOLDER))?;
        let copy = copy.join("rspec-dsl");
        return Ok(Dependency { keys: path_keys(&inside(&copy).map_or(copy, PathBuf::from)), ..Dependency::default() });
    } else if let Some(relative) = inside(&dsl) {
        return Ok(Dependency { keys: path_keys(relative.as_ref()), patches, ..Dependency::default() });
    }
    // A runner that is not installed, or a folder that was asked for, means that very folder.
    let reason = match installed.map(|_| checkout::published(&dsl)) {
        Some(Ok((url, revision))) => {
            return Ok(Dependency {
                keys: [("git", url), ("rev", revision)].into_iter().collect(),
                ..Dependency::default()
            });
        }
        Some(Err(reason)) => format!(", since {reason}"),
        None => String::new(),
    };
    let warning = format!(
        "rspec-dsl comes from {}{reason}. On a machine without that folder, even `cargo build` fails. To share this \
         package, remove that line, and run `rspec-run init --vendor` or `rspec-run init --dsl GIT_URL#REVISION`",
        dsl.display()
    );
    Ok(Dependency { keys: path_keys(&dsl), has_version: false, patches, warning: Some(warning) })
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

/// What `cargo install` recorded, such as `git+URL#REVISION`.
fn install_source() -> Option<String> {
    let program = process::program_file().ok()?;
    let record: DocumentMut =
        std::fs::read_to_string(program.parent()?.parent()?.join(".crates.toml")).ok()?.parse().ok()?;
    let source = |(key, _): (&str, &Item)| {
        Some(key.strip_prefix("rspec-run ")?.split_once(" (")?.1.strip_suffix(')')?.to_owned())
    };
    record.get("v1")?.as_table()?.iter().find_map(source)
}

/// The name that cargo's config has for a registry. The default one has none.
fn registry_name(source: &str) -> Option<String> {
    let index = source.trim_start_matches("registry+").trim_end_matches('/');
    let config = cargo::Config::read(&[]);
    let index_of = |name: &String| config.text(&["registries", name, "index"]);
    config
        .keys("registries")
        .into_iter()
        .find(|name| index_of(name).is_some_and(|own| own.trim_end_matches('/') == index))
}

/// `folder` is the crate's own, a checkout, or one of the folders that the packaged crates unpack to.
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
