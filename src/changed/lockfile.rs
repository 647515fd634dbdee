//! The whole dependency graph from `Cargo.lock`, which covers every platform and every feature.
//!
//! `cargo metadata` would give the same graph, but only after downloading packages that no build here needs.

use std::collections::{BTreeSet, HashMap, HashSet};

/// All versions of a package count as one node, which can only overestimate dependencies.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node<'a> {
    name: &'a str,
    is_local: bool,
}

pub struct Lockfile<'a> {
    dependencies: HashMap<Node<'a>, Vec<&'a str>>,
}

impl<'a> Lockfile<'a> {
    /// Cargo writes one key, or one dependency, on each line.
    pub fn parse(text: &'a str) -> Lockfile<'a> {
        let mut dependencies: HashMap<Node<'a>, Vec<&'a str>> = HashMap::new();
        for entry in text.split("[[package]]").skip(1) {
            let lines = || entry.lines().map(str::trim).take_while(|line| !line.starts_with('['));
            let first_word = |text: &'a str| text.strip_prefix('"')?.split([' ', '"']).next();
            let Some(name) = lines().find_map(|line| first_word(line.strip_prefix("name = ")?)) else { continue };
            let is_local: bool = !lines().any(|line| line.starts_with("source = "));
            dependencies.entry(Node { name, is_local }).or_default().extend(lines().filter_map(first_word));
        }
        Lockfile { dependencies }
    }

    /// The local packages that `package` depends on, at any depth. `None` if the lockfile does not list `package`.
    ///
    /// `is_dev_only` says whether a local package has another only as a dev-dependency. `with_dev` includes the
    /// dev-dependencies of `package` itself.
    pub fn local_dependencies(
        &self,
        package: &str,
        with_dev: bool,
        is_dev_only: &dyn Fn(&str, &str) -> bool,
    ) -> Option<BTreeSet<&'a str>> {
        let &start = self.dependencies.keys().find(|node| node.is_local && node.name == package)?;
        let mut seen: HashSet<Node<'a>> = [start].into();
        let mut unseen: Vec<Node<'a>> = vec![start];
        while let Some(node) = unseen.pop() {
            let counts = |name: &&&str| !node.is_local || (with_dev && node == start) || !is_dev_only(node.name, name);
            for &name in self.dependencies[&node].iter().filter(counts) {
                let namesakes = [true, false].map(|is_local| Node { name, is_local });
                unseen.extend(
                    namesakes.into_iter().filter(|next| self.dependencies.contains_key(next) && seen.insert(*next)),
                );
            }
        }
        Some(seen.into_iter().filter(|node| node.is_local).map(|node| node.name).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_leads_through_published_packages_but_not_through_dev_dependencies_of_others() {
        let entry = |name: &str, source: &str, uses: &[&str]| {
            let uses: String = uses.iter().map(|one| format!(" \"{one}\",\r\n")).collect();
            format!(
                "[[package]]\r\nname = \"{name}\"\r\nversion = \"1.0.0\"\r\n{source}dependencies = [\r\n{uses}]\r\n\r\n"
            )
        };
        let text = [
            entry("app", "", &["published 1.0.0 (registry+x)", "helper"]),
            entry("published", "source = \"registry+x\"\r\n", &["patched"]),
            entry("patched", "", &["unrelated"]),
            entry("helper", "", &[]),
            entry("unrelated", "", &[]),
            "[[patch.unused]]\nname = \"other\"\nsource = \"x\"\n".to_owned(),
        ];
        let text = text.concat();
        let of = |package: &str, with_dev: bool| {
            let is_dev_only = |_: &str, used: &str| ["helper", "unrelated"].contains(&used);
            Lockfile::parse(&text).local_dependencies(package, with_dev, &is_dev_only).map(Vec::from_iter)
        };
        assert_eq!(of("app", true).unwrap(), ["app", "helper", "patched"]);
        assert_eq!(of("app", false).unwrap(), ["app", "patched"]);
        assert_eq!(of("patched", true).unwrap(), ["patched", "unrelated"]);
        assert_eq!(of("published", true), None);
    }
}
