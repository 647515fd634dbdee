//! Published crates, with the tests that their authors wrote.

use std::path::PathBuf;

use crate::Result;
use crate::lab::{Lab, command, succeed, write};

/// Much-used crates whose packages hold their tests, and whose dev-dependencies build in seconds.
const CRATES: [(&str, &str); 6] = [
    ("arrayvec", "0.7.9"),
    ("heck", "0.5.0"),
    ("humantime", "2.4.0"),
    ("semver", "1.0.28"),
    ("strsim", "0.11.1"),
    ("textwrap", "0.16.2"),
];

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

/// Has cargo copy their sources into the lab.
pub fn crates(lab: &Lab) -> Result<Vec<Project>> {
    let (list, folder) = (lab.folder.join("published-list"), lab.folder.join("published"));
    let project =
        |(name, version)| Project { name: format!("{name} {version}"), root: folder.join(format!("{name}-{version}")) };
    let projects = CRATES.map(project);
    if !projects.iter().all(|project| project.root.exists()) {
        let lines = CRATES.map(|(name, version)| format!("{name} = \"={version}\"\n")).concat();
        write(&list.join("Cargo.toml"), &format!("[package]\nname = \"list\"\n[workspace]\n[dependencies]\n{lines}"))?;
        write(&list.join("src/lib.rs"), "")?;
        succeed(command("cargo", &list, "vendor --versioned-dirs --respect-source-config").arg(&folder))?;
    }
    Ok(projects.into())
}
