//! The shape of the source code, as docs/architecture.md states it.

mod modules;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use modules::Crate;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const CRATES: [&str; 6] = [
    "src/main.rs",
    "crates/rspec-abi/src/lib.rs",
    "crates/rspec-dsl/src/lib.rs",
    "crates/rspec-engine/src/lib.rs",
    "crates/rspec-worker/src/lib.rs",
    "reporters/src/lib.rs",
];

/// The runner's top-level modules. Each may use only those of lower layers.
const LAYERS: [&[&str]; 14] = [
    &["main"],
    &["commands"],
    &["scaffold", "watch"],
    &["settings"],
    &["archive"],
    &["build", "changed", "select", "supervisor", "report", "coverage"],
    &["plan"],
    &["find"],
    &["specs", "doctests"],
    &["libtest"],
    &["backend"],
    &["cargo"],
    &["support"],
    &["os"],
];

const PLATFORM_FOLDERS: [&str; 2] = ["src/os", "crates/rspec-worker/src/os"];
/// Crates, modules, settings, signal names, file formats and paths that belong to a platform.
const PLATFORM_WORDS: &str = concat!(
    r"\b(libc|rustix|signal_hook|libloading|object|addr2line|windows_sys) ?::|\bstd ?:: ?(os\b|\{[^;]*\bos ?::)",
    r#"|\bextern "[^"]*" \{|\bcfg(_attr)? ?!? ?\([^;{]*\b(unix|windows|target_(os|env|vendor|family|arch))\b"#,
    r#"|\bSIG[A-Z]{3,}|\bELF\b|\b(DY)?LD_[A-Z]+|(?<!src)/(proc|dev|bin|tmp)\b|[".,](so|dll|dylib)\b(?! [a-z])|\blink_section ?="#,
);

type Graph = BTreeMap<PathBuf, BTreeSet<PathBuf>>;

fn crates() -> impl Iterator<Item = Crate> {
    CRATES.iter().map(|root| Crate::read(Path::new(ROOT), Path::new(root)))
}

/// The shortest circle through each node that is on one, each circle once.
fn circles(graph: &Graph) -> BTreeSet<Vec<PathBuf>> {
    let through = |start: &PathBuf| {
        let mut seen = BTreeSet::new();
        let mut routes = std::collections::VecDeque::from([vec![start.clone()]]);
        while let Some(mut route) = routes.pop_front() {
            let next = graph.get(route.last().unwrap()).into_iter().flatten();
            if next.clone().any(|node| node == start) {
                let first = route.iter().enumerate().min_by_key(|(_, node)| *node).unwrap().0;
                route.rotate_left(first);
                return Some(route);
            }
            routes
                .extend(next.filter(|node| seen.insert(*node)).map(|node| [&route[..], &[node.clone()][..]].concat()));
        }
        None
    };
    graph.keys().filter_map(through).collect()
}

/// Each use, as one between two entries of the innermost folder that holds both files.
fn between_siblings(uses: &Graph) -> Graph {
    let mut graph = Graph::new();
    for (user, used) in uses.iter().flat_map(|(user, used)| used.iter().map(move |used| (user, used))) {
        let depth = user.iter().zip(used).take_while(|(one, other)| one == other).count() + 1;
        graph.entry(user.iter().take(depth).collect()).or_default().insert(used.iter().take(depth).collect());
    }
    graph
}

fn platform_words(code: &str) -> Vec<&str> {
    regress::Regex::new(PLATFORM_WORDS).unwrap().find_iter(code).map(|found| found.as_str(code)).collect()
}

#[test]
fn no_files_or_folders_use_each_other_in_a_circle() {
    let found: Vec<Vec<PathBuf>> = crates().flat_map(|code| circles(&between_siblings(&code.uses()))).collect();
    assert!(found.is_empty(), "{}", found.iter().map(|circle| format!("{circle:?}\n")).collect::<String>());
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let layer = |entry: &Path| {
        let name = entry.file_stem().unwrap().to_str().unwrap();
        LAYERS.iter().position(|layer| layer.contains(&name)).unwrap_or_else(|| panic!("{name} is in no layer"))
    };
    let graph = between_siblings(&crates().next().unwrap().uses());
    let top_level = graph.iter().filter(|(user, _)| user.parent() == Some(Path::new("src")));
    let uses = top_level.flat_map(|(user, used)| used.iter().map(move |used| (user, used)));
    let upward: Vec<_> = uses.filter(|(user, used)| layer(used) <= layer(user)).collect();
    assert!(upward.is_empty(), "{upward:#?}");
}

#[test]
fn only_the_os_layer_knows_a_platform() {
    let mut found = Vec::new();
    for code in crates() {
        for (file, text) in code.texts() {
            if !PLATFORM_FOLDERS.iter().any(|folder| file.starts_with(folder)) {
                found.extend(platform_words(&text).iter().map(|word| format!("{}: {word}", file.display())));
            }
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn the_checks_notice_what_they_are_for() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("lib.rs", "mod a; mod b; mod c; pub use b::B; pub use c::*;"),
        ("a/mod.rs", "mod one; mod two; pub use self::{one::One, two::Two};"),
        ("a/one.rs", "use crate::B; pub struct One;"),
        ("a/two.rs", "pub struct Two; #[cfg(test)] mod tests { use crate::C; use libc::kill; }"),
        ("b.rs", "use super::a; pub struct B; fn f() { println!(\"{:?}\", a::Two); /* libc::kill */ }"),
        ("c.rs", "use std::{io, os::fd}; pub struct C(crate::a::One); fn f() { open(\"/proc/self\", \"a.so\"); }"),
    ];
    std::fs::create_dir(folder.path().join("a")).unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let code = Crate::read(folder.path(), Path::new("lib.rs"));
    assert_eq!(circles(&between_siblings(&code.uses())), [vec![PathBuf::from("a"), "b.rs".into()]].into());
    let counts: Vec<(&Path, usize)> = code.texts().map(|(file, text)| (file, platform_words(&text).len())).collect();
    assert_eq!(counts.iter().filter(|(_, count)| *count > 0).collect::<Vec<_>>(), [&(Path::new("c.rs"), 3)]);
}
