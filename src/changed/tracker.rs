//! Decides which targets to leave out, and notes those that pass.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use cargo_metadata::Artifact;
use rspec_engine::event::Unchanged;
use serde::{Deserialize, Serialize};

use super::files::Search;
use super::git;
use super::graph::Graph;
use super::outcomes::Outcome;
use super::settings::{Mode, Settings};
use super::state::{MANY_FILES, State, build_mark, survey};
use crate::cargo::Workspace;
use crate::error::{Result, note};
use crate::glob::PathPattern;
use crate::memo::{self, Memo, digest};
use crate::paths;

/// What can be left out: a spec library, a test program or a crate's doctests.
pub struct Target {
    pub name: String,
    /// Its package's root. `None` if cargo has not built it, so that nothing is known of it.
    pub package: Option<PathBuf>,
    /// The library or program, or for doctests their crate's root file.
    pub file: PathBuf,
    /// The files of its own crate, without links.
    pub sources: Vec<PathBuf>,
    /// A digest of how it is started.
    pub launch: u64,
}

/// A target's last pass in full.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Pass {
    /// Of all that its verdict depends on.
    digest: u64,
    tests: u64,
    /// Their names, if they are doctests, which take rustdoc long to list.
    doctests: Vec<String>,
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
    /// `None` if there are too many files.
    before: Option<State>,
    /// What git says has changed.
    touched: Vec<PathBuf>,
    memo: Memo,
    passes: BTreeMap<String, Pass>,
    /// The `--require` libraries, which every other target depends on.
    required: Vec<Target>,
    targets: Vec<Tracked>,
}

impl Tracker {
    /// `artifacts` are all that the build has made.
    pub fn new(settings: &Settings, workspace: &Workspace, artifacts: &[Artifact]) -> Result<Tracker> {
        let inputs = PathPattern::all(&settings.inputs)?;
        let mut graph = Graph::new(workspace, artifacts, inputs.clone());
        let generated = [workspace.target_dir.clone(), workspace.in_build_dir(&workspace.target_dir)];
        let generated = generated.iter().chain(&settings.outputs).map(|path| paths::resolved(&paths::absolute(path)));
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
        let memo = Memo::new(&workspace.target_dir, "passes");
        let (passes, (required, targets)) = (memo.read().unwrap_or_default(), Default::default());
        Ok(Tracker { settings: settings.clone(), graph, search, before, touched, memo, passes, required, targets })
    }

    /// Call it for every `--require` library before any [`Tracker::add`].
    pub fn require(&mut self, library: Target) {
        self.required.push(library);
    }

    /// Returns the target's number, unless it is to be left out.
    pub fn add(&mut self, target: Target) -> Option<usize> {
        let digest = self.before.as_ref().and_then(|state| self.digest(&target, state));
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
        self.passes.get(name).filter(|pass| Some(pass.digest) == digest)
    }

    /// The names of a target's doctests, if it has passed as it is now. Not if files go unread, which may hold some.
    pub fn known_doctests(&self, number: usize) -> Option<Vec<String>> {
        let Tracked { target, digest, .. } = &self.targets[number];
        self.pass_of(&target.name, *digest)
            .filter(|_| self.settings.unread.is_empty())
            .map(|pass| pass.doctests.clone())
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
            Some(digest((used, sources, build_mark(&target.file)?, target.launch)))
        };
        let own: Vec<u64> = self.required.iter().chain([target]).map(own).collect::<Option<_>>()?;
        let run = (env!("CARGO_PKG_VERSION"), self.settings.options, memo::environment());
        Some(digest((own, run)))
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

    /// Notes how the targets that ran have ended. Each unit comes with the number of its target, and its doctests.
    pub fn write(&self, units: impl Iterator<Item = (usize, (Outcome, u64), Vec<String>)>) {
        let mut results: Vec<(Outcome, u64, Vec<String>)> = vec![Default::default(); self.targets.len()];
        for (number, (outcome, tests), doctests) in units {
            results[number] = (results[number].0.max(outcome), results[number].1 + tests, doctests);
        }
        let after = std::cell::LazyCell::new(|| {
            self.before.as_ref().map(|before| State::new(self.search.again(&before.snapshot), &self.graph))
        });
        let (mut passes, mut is_disturbed) = (self.passes.clone(), false);
        for (Tracked { target, digest, is_left_out }, (outcome, tests, doctests)) in self.targets.iter().zip(results) {
            match (outcome, *digest) {
                _ if *is_left_out => {}
                (Outcome::Failed, _) => _ = passes.remove(&target.name),
                (Outcome::PassedInFull, Some(digest)) if self.pass_of(&target.name, Some(digest)).is_none() => {
                    let is_steady = after.as_ref().and_then(|after| self.digest(target, after)) == Some(digest);
                    passes.extend(is_steady.then(|| (target.name.clone(), Pass { digest, tests, doctests })));
                    is_disturbed |= !is_steady;
                }
                _ => {}
            }
        }
        if passes != self.passes {
            self.memo.write(passes);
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
