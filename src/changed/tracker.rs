//! Decides which targets to leave out, and notes those that pass.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use cargo_metadata::Artifact;
use rspec_engine::event::Unchanged;
use serde::{Deserialize, Serialize};

use super::files::Search;
use super::git;
use super::graph::Graph;
use super::outcomes::Outcome;
use super::settings::{Mode, Settings};
use super::state::{MANY_FILES, State, build_mark, survey};
use crate::cargo::{Call, Workspace, dep_info};
use crate::digest::digest;
use crate::error::{Result, note};
use crate::glob::PathPattern;
use crate::paths;
use crate::store::Store;

/// Version 1 did not know what rustdoc reads, so its passes are dropped.
const VERSION: u32 = 2;
/// What a shell changes from one command to the next, and our own options, which count as flags.
const PASSING_VARIABLES: [&str; 7] = ["_", "COLUMNS", "LINES", "OLDPWD", "PWD", "RSPEC_RUN_OPTIONS", "SHLVL"];

/// What can be left out: a spec library, a test program or a crate's doctests.
pub struct Target {
    pub name: String,
    /// Its package's root. `None` if cargo has not built it, so that nothing is known of it.
    pub package: Option<PathBuf>,
    /// The library or program, or for doctests their crate's root file.
    pub file: PathBuf,
    /// The files of its own crate, without links.
    pub sources: Vec<PathBuf>,
    /// A digest of how it is started, but for the variable below.
    pub launch: u64,
    /// The folders in which it looks for shared libraries.
    pub library_path: Vec<PathBuf>,
    /// For doctests, cargo's call of rustdoc.
    pub rustdoc: Option<Call>,
}

/// A target's last pass in full.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Pass {
    /// Of all that its verdict depends on.
    digest: u64,
    tests: u64,
    /// For doctests, the files that rustdoc reads, which may be more than any build does. Each has a digest of its contents.
    ///
    /// Finding them takes a call of the compiler, which is put off until `--changed` needs them.
    documents: Option<Vec<(PathBuf, u64)>>,
    /// When the run began.
    started: SystemTime,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Stored {
    /// By the target's name.
    passes: BTreeMap<String, Pass>,
}

struct Tracked {
    target: Target,
    /// `None` if there is a doubt.
    digest: Option<u64>,
    is_left_out: bool,
}

pub struct Tracker {
    settings: Settings,
    graph: Graph,
    search: Search,
    /// The target folder, and any build folder.
    cargo_folders: Vec<PathBuf>,
    /// `None` if there are too many files.
    before: Option<State>,
    /// What git says has changed.
    touched: Vec<PathBuf>,
    store: Store,
    stored: Stored,
    /// A digest of the options and variables of the run.
    surroundings: u64,
    started: SystemTime,
    rustc: OsString,
    /// The `--require` libraries, which every other target depends on.
    required: Vec<Target>,
    targets: Vec<Tracked>,
}

fn contents_digest(path: &Path) -> u64 {
    digest(fs::read(path).ok())
}

impl Tracker {
    /// `artifacts` are all that the build has made.
    pub fn new(
        settings: &Settings,
        workspace: &Workspace,
        artifacts: &[Artifact],
        spec_roots: &[PathBuf],
    ) -> Result<Tracker> {
        let started = SystemTime::now();
        let inputs = PathPattern::all(&settings.inputs)?;
        let mut graph = Graph::new(workspace, artifacts, spec_roots, inputs.clone());
        let cargo_folders: Vec<PathBuf> =
            [&workspace.target_dir].into_iter().chain(&workspace.build_dir).cloned().collect();
        let generated = cargo_folders.iter().chain(&settings.outputs);
        let generated = generated.map(|path| paths::resolved(&paths::absolute(path)));
        let generated = generated.filter(|path| !paths::resolved(workspace.root()).starts_with(path));
        let mut search = Search::new(
            graph.folders().into_iter().map(PathPattern::literal).chain(inputs).collect(),
            generated.map(PathPattern::literal).chain(PathPattern::all(&settings.unread)?).collect(),
        );
        let most = if settings.mode == Mode::Off { MANY_FILES } else { usize::MAX };
        let before = survey(&mut search, &mut graph, most).map(|snapshot| State::new(snapshot, &graph));
        let mut touched = match &settings.mode {
            Mode::Since(revision) => git::changed_since(revision, workspace.root())?,
            Mode::Off | Mode::Passed => Vec::new(),
        };
        touched.retain(|path| !search.leaves_out(path));
        let store = Store::new(&workspace.target_dir, "memos/passes", VERSION);
        let variables: BTreeMap<OsString, OsString> =
            env::vars_os().filter(|(name, _)| !PASSING_VARIABLES.iter().any(|passing| name == passing)).collect();
        Ok(Tracker {
            settings: settings.clone(),
            rustc: workspace.config().tool("rustc"),
            graph,
            search,
            cargo_folders,
            before,
            touched,
            stored: store.read().unwrap_or_default(),
            store,
            surroundings: digest((env!("CARGO_PKG_VERSION"), settings.options, variables)),
            started,
            required: Vec::new(),
            targets: Vec::new(),
        })
    }

    /// Call it for every `--require` library before any [`Tracker::add`].
    pub fn require(&mut self, library: Target) {
        self.required.push(library);
    }

    /// Returns the target's number, unless it is to be left out.
    pub fn add(&mut self, target: Target) -> Option<usize> {
        let digest = self.before.as_ref().and_then(|state| self.digest(&target, state));
        if self.settings.mode == Mode::Passed {
            self.find_documents(&target, digest);
        }
        let is_left_out = match self.settings.mode {
            Mode::Off => false,
            Mode::Passed => self.pass_of(&target.name, digest).is_some(),
            Mode::Since(_) => {
                digest.is_some() && !self.required.iter().chain([&target]).any(|one| self.is_touched(one))
            }
        };
        self.targets.push(Tracked { target, digest, is_left_out });
        (!is_left_out).then_some(self.targets.len() - 1)
    }

    fn pass_of(&self, name: &str, digest: Option<u64>) -> Option<&Pass> {
        let pass = self.stored.passes.get(name).filter(|pass| Some(pass.digest) == digest)?;
        pass.documents.iter().flatten().all(|(path, known)| contents_digest(path) == *known).then_some(pass)
    }

    /// Whether a new pass would say no more than the one that is stored.
    fn has_whole_pass(&self, target: &Target, digest: u64) -> bool {
        self.pass_of(&target.name, Some(digest))
            .is_some_and(|pass| pass.documents.is_some() || target.rustdoc.is_none())
    }

    /// Completes the target's pass, if it holds so far, or else drops it.
    fn find_documents(&mut self, target: &Target, digest: Option<u64>) {
        let Some(pass) = self.pass_of(&target.name, digest).filter(|pass| pass.documents.is_none()) else { return };
        match self.documents_of(target, pass.started) {
            Some(found) => {
                self.stored.passes.insert(target.name.clone(), Pass { documents: Some(found), ..pass.clone() })
            }
            None => self.stored.passes.remove(&target.name),
        };
    }

    /// See [`Pass::documents`]. `None` if that cannot be told, or if one has changed since `started`.
    fn documents_of(&self, target: &Target, started: SystemTime) -> Option<Vec<(PathBuf, u64)>> {
        let Some(call) = &target.rustdoc else { return Some(Vec::new()) };
        let files = dep_info::of_doctests(call, &self.rustc)?;
        let with_digest = |path: PathBuf| {
            let digest = contents_digest(&path);
            (paths::modified(&path)? <= started).then_some((path, digest))
        };
        files.into_iter().map(with_digest).collect()
    }

    fn member_of(&self, target: &Target) -> Option<usize> {
        self.graph.owner(&paths::resolved(target.package.as_ref()?))
    }

    fn digest(&self, target: &Target, state: &State) -> Option<u64> {
        let own = |target: &Target| {
            let used = self.graph.used_by_tests_of(self.member_of(target)?);
            let used: Vec<Option<&u64>> = used.iter().map(|reach| state.digests.get(reach)).collect();
            let sources = target.sources.iter().filter_map(|path| state.snapshot.0.get(path));
            let sources: Vec<u64> = sources.map(|(_, digest)| *digest).collect();
            // What is in cargo's own folders counts as built, and a nightly cargo names one of them at random.
            let is_outside = |folder: &&PathBuf| !self.cargo_folders.iter().any(|own| folder.starts_with(own));
            let library_path: Vec<&PathBuf> = target.library_path.iter().filter(is_outside).collect();
            Some(digest((used, sources, build_mark(&target.file)?, target.launch, library_path)))
        };
        let own: Vec<u64> = self.required.iter().chain([target]).map(own).collect::<Option<_>>()?;
        Some(digest((own, self.surroundings)))
    }

    fn is_touched(&self, target: &Target) -> bool {
        let used = self.member_of(target).map(|member| self.graph.used_by_tests_of(member)).unwrap_or_default();
        // What led to data that is gone can no longer be followed.
        let is_lost_data = |path: &PathBuf| path.extension() != Some("rs".as_ref()) && !path.exists();
        self.touched.iter().any(|path| {
            used.contains(&self.graph.reach(path))
                || target.sources.contains(path)
                || self.graph.holds_member(path)
                || is_lost_data(path)
        })
    }

    /// What is left out, if anything is.
    pub fn unchanged(&self) -> Option<Unchanged> {
        let left_out = || self.targets.iter().filter(|tracked| tracked.is_left_out);
        let tests = left_out().map(|tracked| Some(self.pass_of(&tracked.target.name, tracked.digest)?.tests)).sum();
        Some(Unchanged::new(left_out().count() as u64, self.targets.len() as u64, tests))
            .filter(|some| some.targets > 0)
    }

    /// The sources that no target but those that are left out has.
    pub fn sources_left_out(&self) -> HashSet<&PathBuf> {
        let sources = |is_left_out: bool| -> HashSet<&PathBuf> {
            let targets = self.targets.iter().filter(|tracked| tracked.is_left_out == is_left_out);
            targets.flat_map(|tracked| &tracked.target.sources).collect()
        };
        &sources(true) - &sources(false)
    }

    /// Notes how the targets that ran have ended. Each unit comes with the number of its target.
    pub fn write(&self, units: impl Iterator<Item = (usize, (Outcome, u64))>) {
        let mut results: Vec<(Outcome, u64)> = vec![Default::default(); self.targets.len()];
        for (number, (outcome, tests)) in units {
            let (worst, count) = &mut results[number];
            *worst = outcome.max(*worst);
            *count += tests;
        }
        let after = std::cell::LazyCell::new(|| {
            self.before.as_ref().map(|before| State::new(self.search.again(&before.snapshot), &self.graph))
        });
        let mut stored = self.stored.clone();
        let mut is_disturbed = false;
        for (Tracked { target, digest, is_left_out }, (outcome, tests)) in self.targets.iter().zip(results) {
            match (outcome, *digest) {
                _ if *is_left_out => {}
                (Outcome::Failed, _) => _ = stored.passes.remove(&target.name),
                (Outcome::PassedInFull, Some(digest)) if !self.has_whole_pass(target, digest) => {
                    let is_steady = after.as_ref().and_then(|after| self.digest(target, after)) == Some(digest);
                    if is_steady {
                        let pass = Pass { digest, tests, documents: None, started: self.started };
                        stored.passes.insert(target.name.clone(), pass);
                    }
                    is_disturbed |= !is_steady;
                }
                _ => {}
            }
        }
        if stored != self.stored || self.settings.mode == Mode::Passed {
            self.store.write_or_remove(&stored);
        }
        if is_disturbed
            && self.settings.mode == Mode::Passed
            && let (Some(before), Some(after)) = (&self.before, &*after)
            && let Some(file) = before.snapshot.first_difference(&after.snapshot)
        {
            note(format_args!(
                "{} changed while tests ran, so they will run again; if none reads it, add it to --watch-ignore",
                paths::shown(file)
            ));
        }
    }
}
