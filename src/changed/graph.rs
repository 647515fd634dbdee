//! Which targets a file can affect, judged only by cargo's dependency graph and the declared inputs.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use cargo_metadata::DependencyKind;

use super::lockfile::Lockfile;
use super::target_inputs::TargetInputs;
use crate::cargo::{self, LocalPackage, Workspace};
use crate::support::glob::PathPattern;
use crate::support::paths;

/// Which packages a file affects, in addition to the targets that are compiled from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// Only test binaries are compiled from the file.
    Nobody,
    /// The package with this index, and the packages that depend on it.
    Package(usize),
    Everyone,
}

#[derive(Default)]
pub struct Package {
    pub built: LocalPackage,
    /// The local packages that its library and binaries depend on, including itself.
    uses: BTreeSet<usize>,
    /// The same, with its dev-dependencies.
    tests_use: BTreeSet<usize>,
}

pub struct Graph {
    pub root: PathBuf,
    pub lockfile: PathBuf,
    /// The members, and the other local packages that were built.
    pub packages: Vec<Package>,
    by_root: HashMap<PathBuf, usize>,
    /// The sources of libraries, build scripts, binaries and examples.
    product_sources: HashSet<PathBuf>,
    test_sources: HashSet<PathBuf>,
}

impl Graph {
    pub fn of(workspace: &Workspace, built: &[LocalPackage]) -> Graph {
        let mut packages: Vec<LocalPackage> = built.to_vec();
        for member in workspace.packages() {
            let name = member.name.to_string();
            let root = paths::resolved(cargo::package_root(member));
            match packages.iter_mut().find(|known| known.root == root) {
                Some(known) => known.name = name,
                None => packages.push(LocalPackage { name, root, ..LocalPackage::default() }),
            }
        }
        let is_dev_only = |user: &str, used: &str| {
            let members = workspace.packages().iter().filter(|member| member.name == user);
            let mut uses = members.flat_map(|member| &member.dependencies).filter(|own| own.name == used).peekable();
            uses.peek().is_some() && uses.all(|dependency| dependency.kind == DependencyKind::Development)
        };
        let configured = workspace.config().path(&["resolver", "lockfile-path"]).filter(|file| file.is_file());
        let path: PathBuf = configured.unwrap_or_else(|| workspace.root().join("Cargo.lock"));
        let lockfile = (packages.len() > 1).then(|| fs::read_to_string(&path));
        let lockfile: String = lockfile.and_then(Result::ok).unwrap_or_default();
        Graph {
            lockfile: path,
            ..Graph::new(paths::resolved(workspace.root()), packages, &Lockfile::parse(&lockfile), &is_dev_only)
        }
    }

    pub(super) fn new(
        root: PathBuf,
        packages: Vec<LocalPackage>,
        lockfile: &Lockfile<'_>,
        is_dev_only: &dyn Fn(&str, &str) -> bool,
    ) -> Graph {
        // A package that is missing from the lockfile may depend on any other.
        let dependencies = |name: &str, with_dev: bool| -> BTreeSet<usize> {
            let names: Option<BTreeSet<&str>> = lockfile.local_dependencies(name, with_dev, is_dev_only);
            let is_used = |&number: &usize| names.as_ref().is_none_or(|names| names.contains(&*packages[number].name));
            (0..packages.len()).filter(is_used).collect()
        };
        let package = |built: &LocalPackage| Package {
            built: built.clone(),
            uses: dependencies(&built.name, false),
            tests_use: dependencies(&built.name, true),
        };
        let products = packages.iter().flat_map(|own| own.library_sources.iter().chain(&own.binary_sources));
        Graph {
            lockfile: root.join("Cargo.lock"),
            root,
            by_root: packages.iter().enumerate().map(|(number, own)| (own.root.clone(), number)).collect(),
            product_sources: products.cloned().collect(),
            test_sources: packages.iter().flat_map(|own| own.test_sources.clone()).collect(),
            packages: packages.iter().map(package).collect(),
        }
    }

    /// The innermost package whose folder contains `path`.
    pub fn package_of(&self, path: &Path) -> Option<usize> {
        path.ancestors().find_map(|folder| self.by_root.get(folder)).copied()
    }

    /// The top folder of the git repository that the workspace is in.
    pub fn repository(&self) -> Option<&Path> {
        self.root.ancestors().find(|folder| folder.join(".git").exists())
    }

    /// The package that cargo has built `file` from.
    pub fn builder_of(&self, file: &Path) -> Option<usize> {
        self.packages.iter().position(|own| own.built.programs.contains(file) || own.built.libraries.contains(file))
    }

    pub fn is_compiled(&self, path: &Path) -> bool {
        self.product_sources.contains(path) || self.test_sources.contains(path)
    }

    pub fn owner(&self, path: &Path) -> Owner {
        let Some(package) = self.package_of(path) else { return Owner::Everyone };
        let is_product: bool = self.product_sources.contains(path);
        if path.ends_with("Cargo.toml") {
            // Any manifest can turn on a feature for the whole workspace.
            Owner::Everyone
        } else if self.test_sources.contains(path) && !is_product {
            Owner::Nobody
        } else if self.packages[package].built.root != self.root
            || (is_product && path.extension() == Some("rs".as_ref()))
        {
            Owner::Package(package)
        } else {
            // The workspace root holds the files that all members share, such as the lockfile and cargo's config.
            Owner::Everyone
        }
    }

    /// The packages that are compiled into a target.
    pub fn compiled_into(&self, target: &TargetInputs) -> BTreeSet<usize> {
        let own: Option<&usize> = target.package.as_ref().and_then(|root| self.by_root.get(&paths::resolved(root)));
        own.map_or_else(|| (0..self.packages.len()).collect(), |&own| self.packages[own].tests_use.clone())
    }

    /// The packages that are compiled into `target`, and those that its declared inputs cover, with their dependencies.
    pub fn used_by(&self, target: &TargetInputs) -> BTreeSet<usize> {
        let is_declared = |package: &&Package| target.declared.iter().any(|input| input.covers(&package.built.root));
        let declared = self.packages.iter().filter(is_declared).flat_map(|package| package.uses.iter().copied());
        self.compiled_into(target).into_iter().chain(declared).collect()
    }

    /// Whether a change to `path` can affect `target`. `used` is the result of [`Graph::used_by`] for it.
    pub fn affects(&self, path: &Path, target: &TargetInputs, used: &BTreeSet<usize>) -> bool {
        // Git reports a changed submodule as a single path, so any file in `path` counts.
        let has_any = |files: &BTreeSet<PathBuf>| {
            files.range(path.to_owned()..).next().is_some_and(|file| file.starts_with(path))
        };
        let is_declared = |input: &PathPattern| {
            input.covers(path) || input.base.starts_with(path) || (path.starts_with(&input.base) && path.is_dir())
        };
        let is_built_from = |&package: &usize| {
            let LocalPackage { library_sources, binary_sources, script_inputs, root, .. } =
                &self.packages[package].built;
            has_any(library_sources)
                || has_any(binary_sources)
                || script_inputs
                    .iter()
                    .any(|input| input != root && (path.starts_with(input) || input.starts_with(path)))
                || root.starts_with(path)
        };
        let is_owned: bool = match self.owner(path) {
            Owner::Nobody => false,
            Owner::Package(package) => used.contains(&package),
            Owner::Everyone => true,
        };
        is_owned
            || target.sources.iter().any(|source| source.starts_with(path))
            || target.declared.iter().any(is_declared)
            || used.iter().any(is_built_from)
    }
}

#[cfg(test)]
pub mod samples {
    use super::*;

    /// `app` uses `base`, and so does `server`. `e2e` uses nothing.
    pub fn graph() -> Graph {
        let package = |name: &str| {
            let root = paths::absolute("/w").join(name);
            LocalPackage {
                name: name.to_owned(),
                library_sources: [root.join("src/lib.rs")].into(),
                test_sources: [root.join("src/lib.rs"), root.join("tests/t.rs"), root.join("tests/u.rs")].into(),
                programs: [paths::absolute("/w/target/debug").join(name)].into(),
                root,
                ..LocalPackage::default()
            }
        };
        let mut packages = ["app", "base", "server", "e2e"].map(package);
        packages[0].script_inputs = [paths::absolute("/w/server/schema")].into();
        let lockfile = "[[package]]\nname = \"app\"\n\"base\"\n[[package]]\nname = \"server\"\n\"base\"\n\
                        [[package]]\nname = \"base\"\n[[package]]\nname = \"e2e\"\n";
        Graph::new(paths::absolute("/w"), packages.into(), &Lockfile::parse(lockfile), &|_, _| false)
    }

    /// The package's `tests/t.rs`.
    pub fn target(package: &str, declared: &[&str]) -> TargetInputs {
        let root = paths::absolute("/w").join(package);
        TargetInputs {
            name: package.to_owned(),
            sources: vec![root.join("tests/t.rs")],
            declared: declared
                .iter()
                .map(|path| crate::support::glob::PathPattern::literal(paths::absolute(path)))
                .collect(),
            package: Some(root),
            ..TargetInputs::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::samples::*;
    use crate::support::paths;

    #[test]
    fn a_file_affects_its_package_those_that_use_it_and_those_that_declare_it() {
        let graph = graph();
        let targets = [target("app", &[]), target("base", &[]), target("e2e", &["/w/server"])];
        let rows = [
            ("base/src/lib.rs", "app base e2e"),
            ("base/data.txt", "app base e2e"),
            ("base/tests/t.rs", "base"),
            ("app/tests/u.rs", ""),
            ("app/src/bin/deleted.rs", "app"),
            ("server/src/lib.rs", "e2e"),
            ("server/tests/t.rs", "e2e"),
            ("server/schema/v1.sql", "app e2e"),
            ("app/Cargo.toml", "app base e2e"),
            ("ci.yml", "app base e2e"),
        ];
        for (file, expected) in rows {
            let path = paths::absolute("/w").join(file);
            let affected = targets.iter().filter(|target| graph.affects(&path, target, &graph.used_by(target)));
            assert_eq!(affected.map(|target| &*target.name).collect::<Vec<_>>().join(" "), expected, "{file}");
        }
    }
}
