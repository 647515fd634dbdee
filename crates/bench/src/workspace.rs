//! A generated workspace of 20 packages: a base, three that use it, and 16 leaves that each use one of those.
//!
//! Each has 20 unit tests, 10 integration tests and 3 doctests. A test computes for about 5 ms, but one integration
//! test in each package takes 40 times as long, as a few tests do in most projects.

use crate::Result;
use crate::lab::{Lab, write};
use crate::published::Project;

pub const PACKAGES: usize = 20;
pub const TESTS_IN_A_PACKAGE: usize = 33;
/// The library of a package that no other uses.
pub const LEAF: &str = "p19/src/lib.rs";
const ROUNDS: u64 = 300_000;

fn library(number: usize, used: Option<usize>) -> String {
    let step = used.map_or("n".to_owned(), |used| format!("p{used}::double(n) / 2"));
    let example = |n: usize| format!("/// ```\n/// assert_eq!(p{number}::double({n}), {});\n/// ```\n", 2 * n);
    let tests: String = (0..20).map(|n| test(n, "super", ROUNDS)).collect();
    format!(
        "{}pub fn double(n: u64) -> u64 {{\n    n * 2\n}}\n\n\
         pub fn sum(rounds: u64) -> u64 {{\n    (0..rounds).map(|n| double({step})).sum()\n}}\n\n\
         #[cfg(test)]\nmod tests {{\n{tests}}}\n",
        (0..3).map(example).collect::<String>()
    )
}

fn test(n: usize, owner: &str, rounds: u64) -> String {
    format!("#[test] fn test_{n}() {{ assert_eq!({owner}::sum({rounds}), {}); }}\n", rounds * (rounds - 1))
}

pub fn generate(lab: &Lab) -> Result<Project> {
    let root = lab.folder.join("workspace");
    write(&root.join("Cargo.toml"), "[workspace]\nmembers = [\"p*\"]\nresolver = \"3\"\n")?;
    for number in 0..PACKAGES {
        let used = (number > 0).then_some(if number < 4 { 0 } else { 1 + number % 3 });
        let dependency = used.map(|used| format!("p{used}.path = \"../p{used}\"\n")).unwrap_or_default();
        // Rustdoc merges the doctests of edition 2024 into one binary.
        let edition = if number % 2 == 0 { 2021 } else { 2024 };
        let name = format!("p{number}");
        let folder = root.join(format!("p{number}"));
        let manifest = format!("[package]\nname = \"{name}\"\nedition = \"{edition}\"\n[dependencies]\n{dependency}");
        let tests: String = (0..10).map(|n| test(n, &name, if n == 0 { 40 * ROUNDS } else { ROUNDS })).collect();
        write(&folder.join("Cargo.toml"), &manifest)?;
        write(&folder.join("src/lib.rs"), &library(number, used))?;
        write(&folder.join("tests/all.rs"), &tests)?;
    }
    Ok(Project { name: format!("a workspace of {PACKAGES} packages"), root })
}
