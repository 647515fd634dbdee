//! Where a package should get `rspec-dsl`: from wherever this program came from, so that the two match.

use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, InlineTable, Item};

use crate::error::{Result, bail};
use crate::{cargo, paths};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const COMPANIONS: [&str; 4] = ["rspec-abi", "rspec-dsl-macros", "rspec-engine", "rspec-worker"];

pub struct Dependency {
    pub keys: InlineTable,
    /// Unpacked crates name each other by version only, so cargo must be told where the others are.
    pub patches: Vec<(&'static str, PathBuf)>,
}

pub fn resolve(chosen: Option<&str>) -> Result<Dependency> {
    let source =
        chosen.map(str::to_owned).or_else(install_source).unwrap_or_else(|| env!("CARGO_MANIFEST_DIR").to_owned());
    let keys = |pairs: &[(&str, Option<&str>)]| {
        let keys = pairs.iter().filter_map(|&(key, value)| Some((key, value?))).collect();
        Ok(Dependency { keys, patches: Vec::new() })
    };
    if let Some(url) = source.strip_prefix("path+file://") {
        in_folder(&percent_decoded(url))
    } else if source.starts_with("registry+") || source.starts_with("sparse+") {
        keys(&[("version", Some(VERSION)), ("registry", registry_name(&source).as_deref())])
    } else if source.contains("://") {
        let source = source.trim_start_matches("git+");
        let (url, revision) = source.split_once('#').map_or((source, None), |(url, revision)| (url, Some(revision)));
        keys(&[("git", url.split('?').next()), ("rev", revision)])
    } else if cargo_metadata::semver::VersionReq::parse(&source).is_ok() && !Path::new(&source).exists() {
        keys(&[("version", Some(&source))])
    } else {
        in_folder(&paths::absolute(source))
    }
}

/// What `cargo install` recorded, such as `git+URL#REVISION`.
fn install_source() -> Option<String> {
    let program = crate::os::process::program_file().ok()?;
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
    let config = cargo::Config::read();
    let index_of = |name: &String| config.text(&["registries", name, "index"]);
    config
        .keys("registries")
        .into_iter()
        .find(|name| index_of(name).is_some_and(|own| own.trim_end_matches('/') == index))
}

/// `folder` is the crate's own, a checkout, or one of the folders that the packaged crates unpack to.
fn in_folder(folder: &Path) -> Result<Dependency> {
    let unpacked = |beside: &Path, name: &str| paths::folder_of(beside).join(format!("{name}-{VERSION}"));
    let is_dsl = |folder: &PathBuf| {
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
        manifest.lines().any(|line| line == "name = \"rspec-dsl\"")
    };
    let Some(dsl) =
        [folder.to_owned(), folder.join("crates/rspec-dsl"), unpacked(folder, "rspec-dsl")].into_iter().find(is_dsl)
    else {
        bail!(
            "rspec-dsl is not in or beside {}; say where it is with --dsl FOLDER, --dsl GIT_URL#REVISION or --dsl VERSION",
            folder.display()
        );
    };
    let patches =
        COMPANIONS.map(|name| (name, unpacked(&dsl, name))).into_iter().filter(|(_, folder)| folder.is_dir()).collect();
    Ok(Dependency { keys: path_keys(&dsl), patches })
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
