//! Embeds the sources of rspec-dsl, so that `rspec-run init` can vendor them after the checkout is gone.

#[path = "src/scaffold/companions.rs"]
mod companions;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name: &str| -> PathBuf { env::var_os(name).expect("cargo sets it").into() };
    let root: PathBuf = variable("CARGO_MANIFEST_DIR");
    let crates: Vec<&str> = [&companions::COMPANIONS[..], &["rspec-dsl"]].concat();
    let mut entries = String::new();
    // A package from a registry has no DSL sources beside it, and needs none: `init` then uses that registry.
    let folders: Option<Vec<PathBuf>> = crates.iter().map(|name| crate_folder(&root, name)).collect();
    for (name, folder) in crates.iter().zip(folders.unwrap_or_default()) {
        for part in ["Cargo.toml", "src"] {
            embed(&folder.join(part), &format!("crates/{name}/{part}"), &mut entries)?;
        }
    }
    for name in ["Cargo.toml", "LICENSE"] {
        embed(&root.join(name), name, &mut entries)?;
    }
    fs::write(variable("OUT_DIR").join("dsl_files.rs"), format!("&[\n{entries}]"))
}

/// Finds a crate in a checkout, or among packaged crates that were unpacked side by side.
fn crate_folder(root: &Path, name: &str) -> Option<PathBuf> {
    let unpacked: PathBuf = root.with_file_name(format!("{name}-{}", env!("CARGO_PKG_VERSION")));
    [root.join("crates").join(name), unpacked].into_iter().find(|folder| folder.is_dir())
}

/// Adds a file, or all files in a folder, under `name`.
fn embed(path: &Path, name: &str, entries: &mut String) -> io::Result<()> {
    println!("cargo::rerun-if-changed={}", path.display());
    if path.is_dir() {
        let mut children: Vec<fs::DirEntry> = fs::read_dir(path)?.collect::<io::Result<_>>()?;
        children.sort_by_key(fs::DirEntry::file_name);
        for child in children {
            embed(&child.path(), &format!("{name}/{}", child.file_name().display()), entries)?;
        }
    } else if path.is_file() {
        entries.push_str(&format!("({name:?}, include_bytes!({:?})),\n", path.to_string_lossy()));
    }
    Ok(())
}
