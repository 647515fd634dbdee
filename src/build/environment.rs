//! The environment variables that `cargo test` gives a test.

use std::env;
use std::ffi::OsString;

use cargo_metadata::Package;

use super::artifacts::Artifacts;
use crate::cargo::{Config, Toolchain, Workspace, package_root};
use crate::os::library::{SEARCH_VARIABLE, USUAL_SEARCH_PATH};
use crate::paths;

/// Later entries win.
pub fn test_environment(
    workspace: &Workspace,
    package: &Package,
    artifacts: &Artifacts,
    config: &Config,
    toolchain: &Toolchain,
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
    let mut variables = toolchain.variables.clone();
    variables.extend(
        config.variables(|name| toolchain.variable(name).is_some()).into_iter().filter(|(name, _)| name != "CARGO"),
    );
    variables.extend(about_package.map(|(name, value)| (format!("CARGO_{name}").into(), value.into())));
    variables.extend(artifacts.env.iter().map(|(name, value)| (name.into(), value.into())));
    variables
        .extend(artifacts.programs.iter().map(|(name, path)| (format!("CARGO_BIN_EXE_{name}").into(), path.into())));

    let output = &workspace.in_target_dir(paths::folder_of(paths::folder_of(&artifacts.library)));
    let intermediate = workspace.in_build_dir(output);
    let native = artifacts.link_paths.iter().filter(|path| path.starts_with(output));
    let own =
        native.cloned().chain([output.to_owned(), intermediate.join("deps")]).chain(toolchain.library_folder.clone());
    let inherited = toolchain.variable(SEARCH_VARIABLE).unwrap_or(USUAL_SEARCH_PATH.into());
    let inherited = env::split_paths(&inherited).filter(|path| !path.as_os_str().is_empty());
    variables.extend(env::join_paths(own.chain(inherited)).ok().map(|search| (SEARCH_VARIABLE.into(), search)));
    variables
}
