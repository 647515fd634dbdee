//! The current inputs of each target, and which of its recorded passes are still valid.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::contents::Contents;
use super::graph::{Graph, Owner};
use super::inputs::{self, Change, Kind, Section};
use super::passes::{Pass, Passes};
use super::survey::{Entry, Survey};
use super::target_inputs::TargetInputs;
use super::variables;
use crate::cargo::LocalPackage;
use crate::support::digest::digest;

/// A section, with its digest.
#[derive(Clone)]
pub struct Digested {
    pub section: Rc<Section>,
    pub digest: u64,
}

impl Digested {
    fn new(section: Section) -> Digested {
        Digested { digest: digest(&section), section: Rc::new(section) }
    }
}

pub struct Current {
    pub graph: Graph,
    pub survey: Survey,
    pub contents: Contents,
    pub passes: Passes,
    /// The `--require` libraries, which every other target depends on.
    pub required: Vec<TargetInputs>,
    /// The sections that are the same for every target.
    shared: HashMap<Kind, Digested>,
    /// The sections of recorded passes that have been loaded, by digest.
    stored: HashMap<u64, Option<Rc<Section>>>,
}

fn key(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

impl Current {
    pub fn new(graph: Graph, survey: Survey, contents: Contents, passes: Passes) -> Current {
        Current {
            graph,
            survey,
            contents,
            passes,
            required: Vec::new(),
            shared: HashMap::new(),
            stored: HashMap::new(),
        }
    }

    pub fn stored_section(&mut self, digest: u64) -> Option<Rc<Section>> {
        self.stored.entry(digest).or_insert_with(|| self.passes.section(digest).map(Rc::new)).clone()
    }

    pub fn files(&mut self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Digested {
        Digested::new(paths.into_iter().map(|path| (key(path.as_ref()), self.contents.digest(path.as_ref()))).collect())
    }

    /// The kinds of sections that every pass of `target` has.
    pub fn fixed_kinds(&self, target: &TargetInputs) -> Vec<Kind> {
        let packages: BTreeSet<usize> =
            self.with_required(target).flat_map(|own| self.graph.compiled_into(own)).collect();
        let libraries = packages.into_iter().map(|package| &self.graph.packages[package].built);
        let libraries = libraries.filter(|built| !built.library_sources.is_empty());
        let mut kinds: Vec<Kind> = vec![Kind::Options, Kind::InheritedVariables, Kind::AddedVariables, Kind::Sources];
        kinds.extend(libraries.map(|built| Kind::LibrarySources(built.root.clone())));
        kinds.extend([Kind::Declared, Kind::Build]);
        kinds
    }

    /// The kinds of sections that replace the reads of `target` where reads cannot be observed.
    pub fn package_kinds(&self, target: &TargetInputs) -> Vec<Kind> {
        let packages: BTreeSet<usize> = self.with_required(target).flat_map(|own| self.graph.used_by(own)).collect();
        let roots = packages.into_iter().map(|package| self.graph.packages[package].built.root.clone());
        roots.map(Kind::PackageFiles).chain([Kind::SharedFiles]).collect()
    }

    fn with_required<'a>(&'a self, target: &'a TargetInputs) -> impl Iterator<Item = &'a TargetInputs> {
        self.required.iter().chain([target])
    }

    fn surveyed(&self, is_meant: impl Fn(&Path, &Entry) -> bool) -> Vec<PathBuf> {
        let entries = self.survey.entries.iter().filter(|(path, entry)| is_meant(path, entry));
        entries.map(|(path, _)| path.clone()).collect()
    }

    /// The files that a target was compiled to. For doctests, the libraries that they are compiled against.
    fn build_files(&self, target: &TargetInputs) -> Vec<PathBuf> {
        let mut files: Vec<PathBuf> = self.with_required(target).flat_map(|own| own.executables.clone()).collect();
        if target.rustdoc.is_none() {
            return files;
        }
        for package in self.graph.compiled_into(target) {
            let LocalPackage { libraries, script_inputs, .. } = &self.graph.packages[package].built;
            // An rlib differs between two builds of the same code, while its rmeta does not. But only the rlib contains
            // the native code that a build script has compiled.
            let is_metadata = |file: &&PathBuf| file.extension() == Some("rmeta".as_ref());
            match libraries.iter().find(is_metadata) {
                Some(metadata) if script_inputs.is_empty() => files.push(metadata.clone()),
                _ => files.extend(libraries.iter().cloned()),
            }
        }
        files
    }

    /// The current section of this `kind`. Not for reads and documents, whose file lists come from a pass.
    pub fn section(&mut self, kind: &Kind, target: &TargetInputs) -> Digested {
        match kind {
            Kind::Options => {
                let mut options: Section = target.options.clone();
                options.insert(
                    "that says how cargo starts it".to_owned(),
                    digest((target.command, env!("CARGO_PKG_VERSION"))),
                );
                Digested::new(options)
            }
            Kind::AddedVariables => Digested::new(variables::added(&target.env, &self.contents.cargo_folders)),
            Kind::Sources => {
                self.files(self.with_required(target).flat_map(|own| own.sources.clone()).collect::<Vec<_>>())
            }
            Kind::Build => self.files(self.build_files(target)),
            Kind::Declared if target.declared.is_empty() => Digested::new(Section::new()),
            Kind::Declared => {
                let is_declared = |path: &Path| target.declared.iter().any(|input| input.covers(path));
                self.files(self.surveyed(|path, entry| !entry.is_folder && is_declared(path)))
            }
            _ => self.shared.get(kind).cloned().unwrap_or_else(|| {
                let section: Digested = self.shared_section(kind);
                self.shared.entry(kind.clone()).or_insert(section).clone()
            }),
        }
    }

    fn shared_section(&mut self, kind: &Kind) -> Digested {
        let Current { graph, survey, contents, .. } = &*self;
        let built = || graph.packages.iter().map(|package| &package.built);
        let is_for_reports = |path: &Path| {
            contents.ignored.has_pattern_below(path)
                && survey.below(path).all(|(other, entry)| entry.is_folder && contents.ignored.has_pattern_below(other))
        };
        let counts = |path: &Path, entry: &Entry| !(entry.is_editors || entry.is_folder && is_for_reports(path));
        let owned_by = |owner: Owner| {
            self.surveyed(|path, entry| !entry.is_folder && !entry.is_editors && graph.owner(path) == owner)
        };
        let files: Vec<PathBuf> = match kind {
            Kind::InheritedVariables => return Digested::new(variables::inherited()),
            Kind::FileNames => {
                let entries = survey.entries.iter().filter(|(path, entry)| counts(path, entry));
                return Digested::new(entries.map(|(path, entry)| (key(path), entry.shape)).collect());
            }
            Kind::LibrarySources(root) => {
                built().filter(|own| own.root == *root).flat_map(|own| own.library_sources.clone()).collect()
            }
            Kind::PackageFiles(root) => {
                let programs = built().filter(|own| own.root == *root).flat_map(|own| own.programs.clone());
                programs
                    .chain(graph.package_of(root).into_iter().flat_map(|own| owned_by(Owner::Package(own))))
                    .collect()
            }
            Kind::SharedFiles => owned_by(Owner::Everyone),
            Kind::AllSources => {
                self.surveyed(|path, entry| !entry.is_folder && !entry.is_editors && may_be_source(graph, path))
            }
            Kind::AllFiles => {
                let programs = built().flat_map(|own| own.programs.clone());
                programs.chain(self.surveyed(|_, entry| !entry.is_folder && !entry.is_editors)).collect()
            }
            _ => Vec::new(),
        };
        self.files(files)
    }

    /// How the inputs of `target` differ from those of `pass`. Without `finds_all`, stops at the first changed section.
    pub fn changes(&mut self, target: &TargetInputs, pass: &Pass, finds_all: bool) -> Vec<Change> {
        let mut kinds: Vec<Kind> = self.fixed_kinds(target);
        let others: Vec<Kind> =
            pass.parts.iter().map(|part| part.kind.clone()).filter(|kind| !kinds.contains(kind)).collect();
        // Which libraries are built depends on the other targets of a run, as under `--lib`. The target does not link
        // one that is missing from either run, or else its build has changed too.
        let is_library = |kind: &Kind| matches!(kind, Kind::LibrarySources(_));
        kinds.retain(|kind| !is_library(kind) || pass.parts.iter().any(|part| part.kind == *kind));
        kinds.extend(others.into_iter().filter(|kind| !is_library(kind)));
        // Check the build last: any other change, such as to a source file, is a better explanation.
        kinds.sort_by_key(|kind| *kind == Kind::Build);
        let mut changes: Vec<Change> = Vec::new();
        for kind in &kinds {
            let known: Option<u64> = pass.parts.iter().find(|part| part.kind == *kind).map(|part| part.digest);
            let found = known.and_then(|known| self.changes_in(kind, known, target));
            changes.extend(found.unwrap_or_else(|| vec![Change::unknown(kind)]));
            if !changes.is_empty() && !finds_all {
                break;
            }
        }
        changes
    }

    /// `None` if the stored section with the digest `known` is needed, but is missing.
    fn changes_in(&mut self, kind: &Kind, known: u64, target: &TargetInputs) -> Option<Vec<Change>> {
        let now: Digested = match kind {
            Kind::Reads | Kind::OverlappingReads | Kind::Documents => {
                let old: Rc<Section> = self.stored_section(known)?;
                self.files(old.keys())
            }
            _ => self.section(kind, target),
        };
        if now.digest == known {
            return Some(Vec::new());
        }
        let old: Rc<Section> = self.stored_section(known)?;
        Some(inputs::changes(kind, &old, &now.section, &|path| self.graph.is_compiled(path)))
    }
}

/// Whether a build that a test starts may depend on `path`. In a package that this run has not built, any file counts.
fn may_be_source(graph: &Graph, path: &Path) -> bool {
    let is_unbuilt = |package: usize| {
        let LocalPackage { library_sources, binary_sources, .. } = &graph.packages[package].built;
        library_sources.is_empty() && binary_sources.is_empty()
    };
    let mut script_inputs = graph.packages.iter().flat_map(|package| &package.built.script_inputs);
    path.extension().is_some_and(|extension| ["rs", "toml", "lock"].iter().any(|own| extension == *own))
        || graph.is_compiled(path)
        || graph.package_of(path).is_some_and(is_unbuilt)
        || script_inputs.any(|input| path.starts_with(input))
}
