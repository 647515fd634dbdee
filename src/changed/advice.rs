//! Warns about files that a target has read, but whose changes would not make `--changed-since` run it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::graph::Graph;
use super::target_inputs::TargetInputs;
use crate::support::paths;

/// With more files than this in one other package, the advice is to declare that package's folder.
const FILES_NAMED: usize = 3;

/// The undeclared inputs, by the root of the package whose config should declare them.
#[derive(Default)]
pub struct UndeclaredInputs(BTreeMap<PathBuf, Undeclared>);

#[derive(Default)]
struct Undeclared {
    paths: BTreeSet<PathBuf>,
    /// For the warning: the first target with an undeclared input, and how it used that input.
    example: String,
}

impl UndeclaredInputs {
    pub fn add<'a>(
        &mut self,
        graph: &Graph,
        target: &TargetInputs,
        reads: impl Iterator<Item = &'a Path>,
        starts_cargo: bool,
    ) {
        let (Some(package), used) = (&target.package, graph.used_by(target)) else { return };
        let mut add = |path: &Path, deed: String| {
            let undeclared: &mut Undeclared = self.0.entry(paths::resolved(package)).or_default();
            if undeclared.paths.is_empty() {
                undeclared.example = format!("{} {deed}", target.name);
            }
            undeclared.paths.insert(path.to_owned());
        };
        if starts_cargo && used.len() < graph.packages.len() {
            let others = (0..graph.packages.len()).filter(|other| !used.contains(other));
            let in_workspace =
                others.map(|other| &graph.packages[other].built.root).filter(|root| root.starts_with(&graph.root));
            if in_workspace.count() > 0 {
                return add(&graph.root, "starts cargo, which may build any package".to_owned());
            }
        }
        for path in reads {
            match graph.builder_of(path) {
                Some(builder) if used.contains(&builder) => {}
                Some(builder) => add(&graph.packages[builder].built.root, format!("starts {}", paths::shown(path))),
                None if graph.affects(&paths::resolved(path), target, &used) => {}
                None => add(&paths::resolved(path), format!("reads {}", paths::shown(path))),
            }
        }
    }

    pub fn warnings(&self, graph: &Graph) -> Vec<String> {
        let warning = |(root, Undeclared { paths, example }): (&PathBuf, &Undeclared)| {
            let lines: Vec<String> =
                fewest(paths, graph).iter().map(|path| format!("{:?}", paths::relative(path, root))).collect();
            format!(
                "{example}, and --changed-since would not run it after a change there. Add this to the `inputs` under \
                 [package.metadata.rspec-run] in {}:\n  inputs = [{}]",
                paths::shown(&root.join("Cargo.toml")),
                lines.join(", ")
            )
        };
        self.0.iter().map(warning).collect()
    }
}

/// A short list of files and folders that covers all of `paths`.
fn fewest(paths: &BTreeSet<PathBuf>, graph: &Graph) -> BTreeSet<PathBuf> {
    let mut by_package: BTreeMap<Option<usize>, Vec<&PathBuf>> = BTreeMap::new();
    for path in paths.iter().filter(|path| !path.ancestors().skip(1).any(|folder| paths.contains(folder))) {
        by_package.entry(graph.package_of(path)).or_default().push(path);
    }
    let cover = |own: Vec<&PathBuf>| -> Vec<PathBuf> {
        let common = own[0].ancestors().find(|folder| own.iter().all(|path| path.starts_with(folder)));
        match common {
            Some(folder) if own.len() > FILES_NAMED => vec![folder.to_owned()],
            _ => own.into_iter().cloned().collect(),
        }
    };
    by_package.into_values().flat_map(cover).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::changed::graph::samples::{graph, target};

    #[test]
    fn it_names_just_what_the_graph_and_the_declared_inputs_lack() {
        let advice = |declared: &[&str], reads: &[&str], starts_cargo: bool| {
            let reads: Vec<PathBuf> = reads.iter().map(|path| paths::absolute("/w").join(path)).collect();
            let mut undeclared = UndeclaredInputs::default();
            undeclared.add(&graph(), &target("app", declared), reads.iter().map(PathBuf::as_path), starts_cargo);
            undeclared.warnings(&graph()).concat().rsplit("inputs = ").next().unwrap().to_owned()
        };
        assert_eq!(advice(&[], &["app/data", "base/data", "README.md", "target/debug/app"], false), "");
        assert_eq!(advice(&[], &["e2e/a.txt", "app/tests/u.rs"], false), r#"["tests/u.rs", "../e2e/a.txt"]"#);
        assert_eq!(advice(&[], &["e2e/d/a", "e2e/d/b", "e2e/d/c", "e2e/d/e/f"], false), r#"["../e2e/d"]"#);
        assert_eq!(advice(&[], &["target/debug/server", "server/a"], false), r#"["../server"]"#);
        assert_eq!(advice(&["/w/server"], &["target/debug/server", "server/a"], false), "");
        assert_eq!([advice(&[], &[], true), advice(&["/w"], &[], true)], [r#"[".."]"#, ""]);
    }
}
