//! The environment variables that `cargo test` gives a test.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::Package;
use toml_edit::{DocumentMut, Item};

use super::{Built, Workspace, package_root};
use crate::paths;

/// Later entries win.
pub fn test_environment(
    workspace: &Workspace,
    package: &Package,
    built: &Built,
    needs_rust_std: bool,
) -> Vec<(OsString, OsString)> {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let path = |value: &Option<cargo_metadata::camino::Utf8PathBuf>| {
        value.as_ref().map(ToString::to_string).unwrap_or_default()
    };
    let version = &package.version;
    let about_package = [
        ("MANIFEST_DIR", package_root(package).to_string_lossy().into_owned()),
        ("MANIFEST_PATH", package.manifest_path.to_string()),
        ("PKG_NAME", package.name.to_string()),
        ("PKG_VERSION", version.to_string()),
        ("PKG_VERSION_MAJOR", version.major.to_string()),
        ("PKG_VERSION_MINOR", version.minor.to_string()),
        ("PKG_VERSION_PATCH", version.patch.to_string()),
        ("PKG_VERSION_PRE", version.pre.to_string()),
        ("PKG_AUTHORS", package.authors.join(":")),
        ("PKG_DESCRIPTION", text(&package.description)),
        ("PKG_HOMEPAGE", text(&package.homepage)),
        ("PKG_REPOSITORY", text(&package.repository)),
        ("PKG_LICENSE", text(&package.license)),
        ("PKG_LICENSE_FILE", path(&package.license_file)),
        ("PKG_README", path(&package.readme)),
        ("PKG_RUST_VERSION", text(&workspace.rust_version(package))),
    ];
    let artifacts = &built.artifacts;
    let mut variables = configured_variables();
    variables.push(("CARGO".into(), super::program()));
    variables.extend(about_package.map(|(name, value)| (format!("CARGO_{name}").into(), value.into())));
    variables.extend(artifacts.env.iter().map(|(name, value)| (name.into(), value.into())));
    variables
        .extend(artifacts.programs.iter().map(|(name, path)| (format!("CARGO_BIN_EXE_{name}").into(), path.into())));

    let output = paths::folder_of(paths::folder_of(&artifacts.library));
    let native = artifacts.link_paths.iter().filter(|path| path.starts_with(&workspace.target_dir)).cloned();
    let inherited = env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
    let inherited = env::split_paths(&inherited).filter(|path| !path.as_os_str().is_empty());
    let rust_std = needs_rust_std.then(rust_library_folder).flatten();
    let search = native.chain([output.to_owned(), output.join("deps")]).chain(rust_std).chain(inherited);
    variables.extend(env::join_paths(search).ok().map(|search| ("LD_LIBRARY_PATH".into(), search)));
    variables
}

fn rust_library_folder() -> Option<PathBuf> {
    let rustc = env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let printed = Command::new(rustc).arg("--print=target-libdir").output().ok()?.stdout;
    Some(String::from_utf8(printed).ok()?.trim_end().into())
}

/// Where cargo looks for its own config, strongest first.
pub fn config_files() -> Vec<PathBuf> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| env::home_dir().map(|home| home.join(".cargo")));
    let folders = paths::start().ancestors().map(|folder| folder.join(".cargo")).chain(home);
    folders.flat_map(|folder| [folder.join("config"), folder.join("config.toml")]).collect()
}

/// The `[env]` tables of cargo's config.
fn configured_variables() -> Vec<(OsString, OsString)> {
    let mut variables = Vec::new();
    for file in config_files().iter().rev() {
        let Some(config) = std::fs::read_to_string(file).ok().and_then(|text| text.parse::<DocumentMut>().ok()) else {
            continue;
        };
        let base: &Path = paths::folder_of(paths::folder_of(file));
        for (name, item) in config.get("env").and_then(Item::as_table_like).into_iter().flat_map(|table| table.iter()) {
            let is_set = |key: &str| item.get(key).and_then(Item::as_bool) == Some(true);
            let Some(value) = item.get("value").unwrap_or(item).as_str() else { continue };
            if is_set("force") || env::var_os(name).is_none() {
                variables.push((name.into(), if is_set("relative") { base.join(value).into() } else { value.into() }));
            }
        }
    }
    variables
}
