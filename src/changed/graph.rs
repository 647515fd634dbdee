//! Whose tests each file can affect.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, DependencyKind, Package, Target};

use super::mentions;
use crate::cargo::{self, Workspace, dep_info};
use crate::glob::PathPattern;
use crate::paths;

/// Which tests a change to a file can affect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reach {
    /// Those of the targets that compile it.
    Own,
    /// Those of this member, and of the members that use it.
    Member(usize),
    All,
}

#[derive(Default)]
struct Member {
    root: PathBuf,
    /// What its code uses.
    uses: BTreeSet<Reach>,
    /// What only its tests do.
    tests_use: BTreeSet<Reach>,
    products: BTreeSet<PathBuf>,
}

pub struct Graph {
    root: PathBuf,
    members: Vec<Member>,
    /// The member that has each root.
    roots: HashMap<PathBuf, usize>,
    /// The members that each name of a package, its folder or a program may stand for.
    names: HashMap<String, Vec<Reach>>,
    /// The sources of anything but tests.
    product_sources: HashSet<PathBuf>,
    /// The Rust files that only tests are compiled from.
    test_sources: HashSet<PathBuf>,
    /// The roots of the local packages that are no members.
    other_packages: BTreeSet<PathBuf>,
    shared: Vec<PathPattern>,
}

impl Graph {
    /// `artifacts` are all that the build has made, and `shared` is what the user says that any test may read.
    pub fn new(
        workspace: &Workspace,
        artifacts: &[Artifact],
        spec_roots: &[PathBuf],
        shared: Vec<PathPattern>,
    ) -> Graph {
        let is_spec_target = |target: &Target| spec_roots.contains(&paths::resolved(target.src_path.as_std_path()));
        let (root, packages) = (paths::resolved(workspace.root()), workspace.packages());
        let member = |package| Member { root: paths::resolved(cargo::package_root(package)), ..Member::default() };
        let members: Vec<Member> = packages.iter().map(member).collect();
        let roots = members.iter().enumerate().map(|(index, member)| (member.root.clone(), index)).collect();
        let (names, product_sources, test_sources, other_packages) = Default::default();
        let mut graph = Graph { root, members, roots, names, product_sources, test_sources, other_packages, shared };
        let patches = patches(workspace);
        for (index, package) in packages.iter().enumerate() {
            graph.add_member(index, package, packages, &is_spec_target);
            graph.members[index].uses.extend(patches.iter().copied().map(Reach::Member));
        }
        // The sources of a spec library are known from its test program.
        for artifact in artifacts.iter().filter(|artifact| artifact.profile.test || !is_spec_target(&artifact.target)) {
            match packages.iter().position(|package| package.id == artifact.package_id) {
                Some(index) => graph.add_artifact(index, artifact, artifacts, workspace),
                None => {
                    _ = graph.other_packages.insert(paths::resolved(paths::folder_of(artifact.manifest_path.as_ref())))
                }
            }
        }
        let is_for_tests_only = |path: &&PathBuf| !graph.product_sources.contains(*path) && graph.owner(path).is_some();
        graph.test_sources = graph.test_sources.iter().filter(is_for_tests_only).cloned().collect();
        graph
    }

    fn add_member(
        &mut self,
        index: usize,
        package: &Package,
        packages: &[Package],
        is_spec_target: &dyn Fn(&Target) -> bool,
    ) {
        let Member { root, uses, tests_use, .. } = &mut self.members[index];
        for dependency in &package.dependencies {
            let used = packages.iter().position(|other| other.name == dependency.name).map(Reach::Member);
            if dependency.kind == DependencyKind::Development { &mut *tests_use } else { &mut *uses }.extend(used);
        }
        let programs = package.targets.iter().filter(|target| target.is_bin() || target.is_example());
        let programs = programs.filter(|target| !is_spec_target(target)).map(|target| target.name.clone());
        let folder = root.file_name().unwrap_or_default().to_string_lossy().into_owned();
        for name in programs.chain([package.name.to_string(), folder]) {
            self.names.entry(name).or_default().push(Reach::Member(index));
        }
    }

    fn add_artifact(&mut self, member: usize, artifact: &Artifact, all: &[Artifact], workspace: &Workspace) {
        let target = &artifact.target;
        // Of a program that was built only with its unit tests, nothing tells which files are only theirs.
        let has_product = || all.iter().any(|other| !other.profile.test && other.target.src_path == target.src_path);
        if artifact.profile.test
            && (target.is_test() || has_product())
            && let Some(inputs) = dep_info::of_crate(artifact, workspace.root())
        {
            self.test_sources.extend(inputs.files.into_iter().filter(|path| path.extension() == Some("rs".as_ref())));
            return;
        }
        let sources = dep_info::sources_of(artifact, all, workspace.root());
        let owners: Vec<Reach> = sources.iter().filter_map(|path| self.owner(path)).map(Reach::Member).collect();
        self.members[member].uses.extend(owners);
        if !artifact.profile.test {
            self.members[member].products.extend(artifact.filenames.iter().map(PathBuf::from));
        }
        self.product_sources.extend(sources);
    }

    /// The folders that hold the files of the workspace.
    pub fn folders(&self) -> Vec<PathBuf> {
        let others = self.members.iter().map(|member| &member.root).chain(&self.other_packages);
        [&self.root].into_iter().chain(others.filter(|root| !root.starts_with(&self.root))).cloned().collect()
    }

    pub fn owner(&self, path: &Path) -> Option<usize> {
        let package =
            path.ancestors().find(|folder| self.roots.contains_key(*folder) || self.other_packages.contains(*folder));
        self.roots.get(package?).copied()
    }

    pub fn reach(&self, path: &Path) -> Reach {
        match self.owner(path) {
            _ if self.shared.iter().any(|pattern| pattern.covers(path)) => Reach::All,
            // Any manifest can turn on a feature for all.
            _ if path.ends_with("Cargo.toml") => Reach::All,
            _ if self.test_sources.contains(path) => Reach::Own,
            // Beside the other members lies what they share.
            Some(owner) if self.members[owner].root != self.root => Reach::Member(owner),
            Some(owner) if self.product_sources.contains(path) && path.extension() == Some("rs".as_ref()) => {
                Reach::Member(owner)
            }
            _ => Reach::All,
        }
    }

    /// Whether `path` is a folder around some member, as a submodule can be.
    pub fn holds_member(&self, path: &Path) -> bool {
        self.members.iter().any(|member| member.root.starts_with(path))
    }

    /// For each member, what cargo has made of it, apart from its tests.
    pub fn products(&self) -> impl Iterator<Item = &BTreeSet<PathBuf>> {
        self.members.iter().map(|member| &member.products)
    }

    /// The files that can affect a member's tests, beside each target's own sources.
    pub fn used_by_tests_of(&self, member: usize) -> BTreeSet<Reach> {
        let (mut used, mut unseen) = (BTreeSet::from([Reach::All]), vec![Reach::Member(member)]);
        unseen.extend(&self.members[member].tests_use);
        while let Some(next) = unseen.pop() {
            if let (true, Reach::Member(other)) = (used.insert(next), next) {
                unseen.extend(&self.members[other].uses);
            }
        }
        used
    }

    /// Takes in what a file names, or leads to as a link. Returns those of its paths that are in no member.
    pub fn follow(&mut self, file: &Path, is_link: bool, text: &str) -> Vec<PathBuf> {
        let Some(owner) = self.owner(file) else { return Vec::new() };
        let mut places: Vec<PathBuf> = is_link.then(|| paths::resolved(file)).into_iter().collect();
        let extension = file.extension().unwrap_or_default();
        for path in mentions::upward_paths(if extension == "rs" { text } else { "" }) {
            let starts = [paths::folder_of(file), &self.members[owner].root];
            places.extend(starts.into_iter().filter_map(|start| dunce::canonicalize(start.join(path)).ok()));
        }
        let members = || (0..self.members.len()).map(|other| (Reach::Member(other), &self.members[other].root));
        let mut used: BTreeSet<Reach> =
            places.iter().filter_map(|place| self.owner(place)).map(Reach::Member).collect();
        used.extend(
            members().filter(|(_, root)| places.iter().any(|place| root.starts_with(place))).map(|(one, _)| one),
        );
        if extension == "rs" && mentions::starts_cargo(text) {
            used.extend(members().map(|(one, _)| one).chain([Reach::Own]));
        }
        // A test's source that is named may be read, or included in a doctest.
        for name in mentions::rust_files(if extension == "rs" || extension == "md" { text } else { "" }) {
            self.test_sources.retain(|source| !source.ends_with(name));
        }
        // Prose and manifests name other packages without running them.
        if self.members.len() > 1
            && extension != "md"
            && !["Cargo.toml", "Cargo.lock"].iter().any(|name| file.ends_with(name))
        {
            used.extend(mentions::names(text).filter_map(|name| self.names.get(name)).flatten());
        }
        let Member { uses, tests_use, .. } = &mut self.members[owner];
        if self.test_sources.contains(file) { tests_use } else { uses }.extend(used);
        places.retain(|place| self.owner(place).is_none() && !place.starts_with(&self.root));
        places
    }
}

/// The members that stand in for a published crate, so that other published crates may use them.
fn patches(workspace: &Workspace) -> Vec<usize> {
    let lock = (workspace.packages().len() > 1).then(|| fs::read_to_string(workspace.root().join("Cargo.lock")));
    let lock = lock.and_then(Result::ok).unwrap_or_default();
    let published = lock.split("[[package]]").filter(|entry| entry.contains("\nsource = "));
    let used: HashSet<&str> =
        published.flat_map(str::lines).filter_map(|line| line.strip_prefix(" \"")?.split([' ', '"']).next()).collect();
    (0..workspace.packages().len()).filter(|&index| used.contains(workspace.packages()[index].name.as_str())).collect()
}
