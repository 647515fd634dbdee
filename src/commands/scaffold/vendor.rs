//! Copies the DSL's crates into the user's workspace, with manifests that need no workspace of ours.

use std::path::{Path, PathBuf};
use std::{env, fs};

use tempfile::TempDir;
use toml_edit::{DocumentMut, InlineTable, Item, TableLike, value};

use crate::error::{Error, Result, bail};
use crate::glob::walk;
use crate::{paths, whole_file};

/// In the workspace's root. `vendor` is cargo's own, which empties it.
pub const FOLDER: &str = "third-party/rspec-run";

/// The path in a checkout and the contents of each file, from the build script.
const EMBEDDED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/dsl_files.rs"));

/// The DSL that this program was built with, laid out as in a checkout.
pub fn unpack_embedded() -> Result<TempDir> {
    let folder = TempDir::new().map_err(|error| Error::at("write to", &env::temp_dir(), error))?;
    for (path, contents) in EMBEDDED {
        let path: PathBuf = folder.path().join(path);
        let written = fs::create_dir_all(paths::folder_of(&path)).and_then(|()| fs::write(&path, contents));
        written.map_err(|error| Error::at("write", &path, error))?;
    }
    if !folder.path().join("crates").exists() {
        bail!("this rspec-run holds no copy of rspec-dsl; name a checkout of rspec-run with --dsl FOLDER --vendor");
    }
    Ok(folder)
}

/// `crates` are the name and the folder of each.
pub fn copy(crates: &[(&str, PathBuf)], to: &Path) -> Result<()> {
    if to.exists() {
        bail!("{} exists; remove it for a new copy, or name it with --dsl", paths::shown(to));
    }
    for (name, folder) in crates {
        let root = paths::folder_of(paths::folder_of(folder));
        let mut manifest = read(&folder.join("Cargo.toml"))?;
        let workspace = read(&root.join("Cargo.toml")).ok().and_then(|mut root| root.remove("workspace"));
        stand_alone(&mut manifest, &workspace.unwrap_or_default());
        write(&to.join(name).join("Cargo.toml"), manifest.to_string().as_bytes())?;
        if let Some(licence) = [folder.as_path(), root].iter().find_map(|folder| fs::read(folder.join("LICENSE")).ok())
        {
            write(&to.join(name).join("LICENSE"), &licence)?;
        }
        for entry in walk(&folder.join("src"), usize::MAX, |_| true) {
            let file = entry?.into_path();
            if let (true, Ok(relative)) = (file.is_file(), file.strip_prefix(folder)) {
                let contents = fs::read(&file).map_err(|error| Error::at("read", &file, error))?;
                write(&to.join(name).join(relative), &contents)?;
            }
        }
    }
    // `cargo fmt --all` also checks path dependencies, and would hold these to the user's style.
    write(&to.join("rustfmt.toml"), b"disable_all_formatting = true\n")
}

fn read(path: &Path) -> Result<DocumentMut> {
    let text = fs::read_to_string(path).map_err(|error| Error::at("read", path, error))?;
    text.parse().map_err(|error| Error::at("read", path, error))
}

fn write(path: &Path, contents: &[u8]) -> Result<()> {
    whole_file::replace(path, contents).map_err(|error| Error::at("write", path, error))
}

/// Leaves out the crate's own tests, and fills in what it inherits.
fn stand_alone(manifest: &mut DocumentMut, workspace: &Item) {
    manifest.retain(|key, _| !["dev-dependencies", "lints", "test"].contains(&key));
    for (key, item) in manifest["package"].as_table_like_mut().into_iter().flat_map(TableLike::iter_mut) {
        if let (Some(_), Some(inherited)) =
            (item.get("workspace"), workspace.get("package").and_then(|all| all.get(key.get())))
        {
            *item = inherited.clone();
        }
    }
    let targets =
        manifest.get_mut("target").and_then(Item::as_table_like_mut).into_iter().flat_map(TableLike::iter_mut);
    for target in targets.filter_map(|(_, target)| target.as_table_like_mut()) {
        target.remove("dev-dependencies");
        fill_dependencies(target, workspace);
    }
    fill_dependencies(manifest.as_table_mut(), workspace);
}

fn fill_dependencies(owner: &mut dyn TableLike, workspace: &Item) {
    let dependencies = owner.get_mut("dependencies").and_then(Item::as_table_like_mut);
    for (name, item) in dependencies.into_iter().flat_map(TableLike::iter_mut) {
        let inherited = item.get("workspace").and_then(|_| workspace.get("dependencies")?.get(name.get()));
        let mut keys = InlineTable::new();
        for layer in inherited.into_iter().chain([&*item]) {
            keys.extend(layer.as_str().map(|version| ("version", version)));
            let pairs = layer.as_table_like().into_iter().flat_map(TableLike::iter);
            keys.extend(pairs.filter_map(|(key, item)| Some((key, item.as_value()?.clone()))));
        }
        keys.remove("workspace");
        keys.extend(name.starts_with("rspec-").then(|| ("path", format!("../{}", name.get()))));
        keys.fmt();
        *item = value(keys);
    }
}
