//! `rspec-run init` and `rspec-run new`. They add to a package, and overwrite nothing.

mod dependency;
mod init;
mod manifest;
mod new;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use cargo_metadata::Package;

pub use init::init;
pub use new::new_spec;

use crate::cargo::{self, Workspace};
use crate::cli::{CargoOptions, OnePackage};
use crate::error::{Error, Result, bail};
use crate::paths;

fn load_workspace(choice: &OnePackage) -> Result<Workspace> {
    let manifest = cargo::chosen_manifest(choice.manifest_path.as_deref())?;
    Workspace::load(manifest.as_deref(), paths::start(), &CargoOptions::default())
}

fn chosen_package<'a>(workspace: &'a Workspace, choice: &OnePackage) -> Result<&'a Package> {
    let own = workspace.packages().iter().find(|package| package.manifest_path == workspace.manifest);
    match (&choice.package, own, workspace.packages()) {
        (Some(name), ..) => workspace.package(name),
        (None, Some(package), _) | (None, None, [package]) => Ok(package),
        (None, None, packages) => {
            let names: Vec<&str> = packages.iter().map(|package| package.name.as_str()).collect();
            bail!("this is a workspace; choose a package with -p: {}", names.join(", "))
        }
    }
}

/// Creates a file unless it exists, and adds a line to `done` if it did.
fn create(path: &Path, contents: &str, done: &mut Vec<String>) -> Result<()> {
    let created = fs::create_dir_all(paths::folder_of(path)).and_then(|()| File::create_new(path));
    match created.and_then(|mut file| file.write_all(contents.as_bytes())) {
        Ok(()) => done.push(format!("created {}", paths::shown(path))),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_file() => {}
        Err(error) => return Err(Error::at("create", path, error)),
    }
    Ok(())
}

/// Changes a text file, and keeps its byte-order mark and its kind of line ending.
fn edit(path: &Path, change: impl FnOnce(&str) -> Result<String>) -> Result<()> {
    let original = fs::read_to_string(path).map_err(|error| Error::at("read", path, error))?;
    let (mark, text) = original.split_at(if original.starts_with('\u{feff}') { 3 } else { 0 });
    let plain = text.replace("\r\n", "\n");
    let changed = change(&plain)?;
    if changed == plain {
        return Ok(());
    }
    let changed = if text.contains("\r\n") { changed.replace('\n', "\r\n") } else { changed };
    crate::os::files::replace(&paths::resolved(path), format!("{mark}{changed}").as_bytes())
        .map_err(|error| Error::at("write", path, error))
}
