//! Published crates, with the tests that their authors wrote.

use std::path::PathBuf;

use crate::Result;
use crate::lab::{Lab, command, succeed, write};

/// A crate's name and version. All are widely used, and their published packages include their tests.
pub type Crate = (&'static str, &'static str);

const BYTES: Crate = ("bytes", "1.12.2");
/// With 50 doctests or more, in editions 2015 to 2021.
pub const MANY_DOCTESTS: &[Crate] =
    &[BYTES, ("either", "1.19.0"), ("num-traits", "0.2.19"), ("static_assertions", "1.1.0"), ("textwrap", "0.16.2")];
pub const EDITION_2024: &[Crate] = &[("indexmap", "2.15.0"), ("lru", "0.19.2"), ("thin-vec", "0.2.21")];
pub const FEW_DOCTESTS: &[Crate] =
    &[("heck", "0.5.0"), ("humantime", "2.4.0"), ("semver", "1.0.28"), ("strsim", "0.11.1")];
/// One of the above, which has a test that prints in three nested loops.
pub const CHATTY: &[Crate] = &[BYTES];
/// One of each kind: many doctests, edition 2024, and few doctests.
pub const IN_THE_README: &[Crate] = &[BYTES, ("indexmap", "2.15.0"), ("semver", "1.0.28")];

pub struct Project {
    pub name: String,
    pub root: PathBuf,
}

impl Project {
    /// Builds it, and counts the tests that pass under `cargo test` with these arguments.
    pub fn passing(&self, arguments: &str) -> Result<usize> {
        let printed = succeed(command("cargo", &self.root, "test").args(arguments.split_whitespace()))?;
        let count = |line: &str| line.strip_prefix("test result: ok. ")?.split(' ').next()?.parse::<usize>().ok();
        Ok(printed.lines().filter_map(count).sum())
    }
}

/// Copies the sources of the crates into the lab with `cargo vendor`.
pub fn crates(lab: &Lab, wanted: &[Crate]) -> Result<Vec<Project>> {
    let list = lab.folder.join("published-list");
    let folder = lab.folder.join("published");
    let project = |(name, version): &Crate| Project {
        name: format!("{name} {version}"),
        root: folder.join(format!("{name}-{version}")),
    };
    let projects: Vec<Project> = wanted.iter().map(project).collect();
    if !projects.iter().all(|project| project.root.exists()) {
        let all = [MANY_DOCTESTS, EDITION_2024, FEW_DOCTESTS].concat();
        let lines: String = all.iter().map(|(name, version)| format!("{name} = \"={version}\"\n")).collect();
        write(&list.join("Cargo.toml"), &format!("[package]\nname = \"list\"\n[workspace]\n[dependencies]\n{lines}"))?;
        write(&list.join("src/lib.rs"), "")?;
        succeed(command("cargo", &list, "vendor --versioned-dirs --respect-source-config").arg(&folder))?;
    }
    Ok(projects)
}
