//! Decides which targets to leave out, observes the reads of the others, and records their passes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use rspec_engine::Role;
use rspec_engine::event::Unchanged;

use super::advice::UndeclaredInputs;
use super::contents::Contents;
use super::current::Current;
use super::git;
use super::graph::Graph;
use super::inputs::{Change, Kind};
use super::observed::Observed;
use super::outcomes::{Evidence, Record, Tally};
use super::passes::{Part, Pass, Passes, Stored};
use super::reads::{Reads, observed_paths};
use super::recording::{Recorder, documents};
use super::settings::{Mode, PackageSettings, Settings};
use super::survey::{Ignored, Survey};
use super::target_inputs::TargetInputs;
use crate::cargo::{LocalPackage, Workspace};
use crate::plan::{PerPackage, Target};
use crate::support::error::{Result, note, warn};
use crate::support::glob::PathPattern;
use crate::support::observer::{Activity, Observer, Opened};
use crate::support::paths;

const MOST_FILES: usize = 1_000_000;

struct Tracked {
    target: TargetInputs,
    is_required: bool,
    is_left_out: bool,
    /// A pass that was still valid before the run. Only `--changed` looks for one.
    pass: Option<Pass>,
}

pub struct Tracker {
    settings: Settings,
    packages: PerPackage<PackageSettings>,
    current: Current,
    /// False if there are too many files, or the tests come from an archive. No pass can then be recorded or checked.
    is_surveyed: bool,
    stored: Stored,
    /// The error says why nothing is observed.
    observer: std::result::Result<Arc<Observer>, String>,
    /// The paths that git reports as changed.
    touched: Vec<PathBuf>,
    started: SystemTime,
    rustc: OsString,
    targets: Vec<Tracked>,
}

impl Tracker {
    /// `out_dirs` are the `OUT_DIR`s of the `built` packages.
    pub fn new(
        settings: &Settings,
        workspace: &Workspace,
        built: &[LocalPackage],
        out_dirs: &BTreeSet<PathBuf>,
        packages: PerPackage<PackageSettings>,
    ) -> Result<Tracker> {
        let started = SystemTime::now();
        let graph = Graph::of(workspace, built);
        let passes = Passes::new(&workspace.target_dir);
        let stored: Stored = passes.read();
        let is_inside = |path: &PathBuf| !graph.root.starts_with(path);
        let reports = settings.outputs.iter().map(|path| paths::resolved(&paths::absolute(path)));
        let reports = reports.chain(stored.reports.iter().cloned()).filter(is_inside);
        let ignored =
            Ignored::new(reports.map(PathPattern::literal).chain(PathPattern::all(&settings.unread)?).collect());
        let cargo_folders = [&workspace.target_dir].into_iter().chain(&workspace.build_dir);
        let cargo_folders: Vec<PathBuf> =
            cargo_folders.flat_map(|folder| [folder.clone(), paths::resolved(folder)]).filter(is_inside).collect();

        let roots = [&graph.root].into_iter().chain(graph.packages.iter().map(|package| &package.built.root));
        let declared = packages.all().flat_map(|own| own.inputs.clone());
        let roots: Vec<PathPattern> = roots.cloned().map(PathPattern::literal).chain(declared).collect();
        let survey: Option<Survey> =
            if settings.is_archived { None } else { Survey::take(&roots, &ignored, &cargo_folders, MOST_FILES) };
        let mut touched: Vec<PathBuf> = match &settings.mode {
            Mode::Since(revision) => git::changed_since(revision, workspace.root())?,
            Mode::Off | Mode::Passed => Vec::new(),
        };
        touched.retain(|path| !ignored.covers(path) && !cargo_folders.iter().any(|folder| path.starts_with(folder)));

        let is_surveyed: bool = survey.is_some();
        let contents = Contents::new(ignored, cargo_folders, stored.known_digests.clone());
        let mut current = Current::new(graph, survey.unwrap_or_default(), contents, passes);
        // Digest these files before any test runs, so that rewriting the same contents does not count as a change.
        if is_surveyed {
            stored.rewritten.iter().for_each(|file| _ = current.contents.digest(file));
        }
        let observer = match is_surveyed.then(|| Observer::start(observed_paths(&current, out_dirs).into_iter())) {
            Some(Ok(observer)) => Ok(observer),
            Some(Err(error)) => {
                if error.kind() != io::ErrorKind::Unsupported {
                    note(format_args!("each target depends on whole packages, since {error}"));
                }
                Err(error.to_string())
            }
            None if settings.is_archived => Err("the tests come from an archive".to_owned()),
            None => Err(format!("there are more than {MOST_FILES} files")),
        };
        if let Err(cause) = &observer {
            log::debug!("fallback: the files that tests read are not observed, since {cause}");
        }
        if settings.mode == Mode::Passed && !is_surveyed {
            let cause: &str = match settings.is_archived {
                true => "--changed does not work with an archive; --changed-since does",
                false => "the workspace has over a million files; add the folders that no test reads to --watch-ignore",
            };
            note(format_args!("every target runs, since {cause}"));
        }
        let settings = settings.clone();
        let rustc = workspace.config().tool("rustc");
        Ok(Tracker {
            settings,
            packages,
            current,
            is_surveyed,
            stored,
            observer,
            touched,
            started,
            rustc,
            targets: Vec::new(),
        })
    }

    /// Marks the target if it is unchanged, and gives it its activity. The `--require` libraries must come first.
    pub fn add(&mut self, target: &mut Target) {
        let inputs = TargetInputs::of(target, &self.settings, self.packages.of(target.package()));
        let tracked: Tracked = match target.role {
            Role::Specs => self.check(inputs),
            Role::Support => {
                self.current.required.push(inputs.clone());
                Tracked { target: inputs, is_required: true, is_left_out: false, pass: None }
            }
        };
        target.is_unchanged = tracked.is_left_out;
        target.activity = self.observer.as_ref().map(|own| Activity::of(own, self.targets.len())).unwrap_or_default();
        self.targets.push(tracked);
    }

    fn check(&mut self, target: TargetInputs) -> Tracked {
        let is_unknown: bool = self.current.required.iter().chain([&target]).any(|one| one.package.is_none());
        let mut pass: Option<Pass> = None;
        let reason: Option<String> = match &self.settings.mode {
            Mode::Off => Some(String::new()),
            _ if is_unknown => Some("only cargo can tell what a compiled library or program was made of".to_owned()),
            Mode::Passed => self.find_pass(&target).map(|found| pass = Some(found)).err(),
            Mode::Since(revision) => {
                let file: Option<&PathBuf> = self.touched_input(&target);
                file.map(|file| format!("{} differs from {revision}", paths::shown(file)))
            }
        };
        if let (Some(reason), true) = (&reason, self.settings.explains) {
            note(format_args!("{} runs: {reason}", target.name));
        }
        Tracked { target, is_required: false, is_left_out: reason.is_none(), pass }
    }

    fn touched_input(&self, target: &TargetInputs) -> Option<&PathBuf> {
        let graph: &Graph = &self.current.graph;
        self.current.required.iter().chain([target]).find_map(|own| {
            let used: BTreeSet<usize> = graph.used_by(own);
            self.touched.iter().find(|path| graph.affects(path, own, &used))
        })
    }

    /// Finds a valid pass. The error says how the current inputs differ from those of the closest pass.
    fn find_pass(&mut self, target: &TargetInputs) -> std::result::Result<Pass, String> {
        let mut nearest: Option<(usize, String)> = None;
        let passes: &[Pass] = if self.is_surveyed { self.stored.of(&target.name) } else { &[] };
        for pass in passes {
            let mut changes: Vec<Change> = self.current.changes(target, pass, self.settings.explains);
            match pass.documents_due {
                _ if !changes.is_empty() => {}
                None => return Ok(pass.clone()),
                Some(started) => {
                    if let Some(files) = documents(target, &self.rustc, started) {
                        let found = self.current.files(files);
                        self.current.passes.keep_section(found.digest, &found.section);
                        let part = Part { kind: Kind::Documents, digest: found.digest };
                        return Ok(Pass {
                            parts: [pass.parts.clone(), vec![part]].concat(),
                            documents_due: None,
                            ..pass.clone()
                        });
                    }
                    changes.push(Change::unknown(&Kind::Documents));
                }
            }
            if nearest.as_ref().is_none_or(|(count, _)| changes.len() < *count) {
                nearest = Some((changes.len(), changes[0].describe(pass.doubt.as_deref())));
            }
        }
        Err(nearest.map_or_else(|| "no recorded run has passed all its tests".to_owned(), |(_, reason)| reason))
    }

    fn test_targets(&self) -> impl Iterator<Item = &Tracked> {
        self.targets.iter().filter(|tracked| !tracked.is_required)
    }

    /// The counts of the targets and tests that are left out. `None` if there are none.
    pub fn unchanged(&self) -> Option<Unchanged> {
        let left_out = || self.test_targets().filter(|tracked| tracked.is_left_out);
        let tests: Option<u64> = left_out().map(|tracked| Some(tracked.pass.as_ref()?.tests)).sum();
        Some(Unchanged::new(left_out().count() as u64, self.test_targets().count() as u64, tests))
            .filter(|some| some.targets > 0)
    }

    /// The source files that belong only to targets that are left out.
    pub fn sources_left_out(&self) -> HashSet<&PathBuf> {
        let sources = |is_left_out: bool| -> HashSet<&PathBuf> {
            let targets = self.test_targets().filter(|tracked| tracked.is_left_out == is_left_out);
            targets.flat_map(|tracked| &tracked.target.sources).collect()
        };
        &sources(true) - &sources(false)
    }

    /// The reads of each target: those of this run, or of its pass if it was left out.
    fn reads(&mut self) -> Vec<Reads> {
        let opened: HashMap<usize, Opened> =
            self.observer.as_ref().map(|observer| observer.finish()).unwrap_or_default();
        let all: Vec<&TargetInputs> = self.targets.iter().map(|tracked| &tracked.target).collect();
        let required: Vec<usize> = (0..all.len()).filter(|&number| self.targets[number].is_required).collect();
        let mut reads: Vec<Reads> = Vec::new();
        for (number, tracked) in self.targets.iter().enumerate() {
            let own = required.iter().chain([&number]).filter_map(|number| opened.get(number));
            reads.push(match &tracked.pass {
                Some(pass) => Reads::of_pass(pass, &mut self.current),
                None => Reads::new(own, &self.current, &all),
            });
        }
        reads
    }

    /// Records the outcomes of the targets that ran. `tallies` and `listed_in_full` have the targets' titles.
    pub fn finish(&mut self, tallies: &HashMap<&str, Tally>, listed_in_full: &HashSet<String>) -> Observed {
        let evidence = |Tracked { target, is_required, is_left_out, .. }: &Tracked| Evidence {
            tally: tallies.get(&*target.name).copied().unwrap_or(Tally::NO_UNITS),
            is_listed_in_full: listed_in_full.contains(&target.name),
            was_to_run: !is_required && !is_left_out,
            has_known_inputs: self.is_surveyed
                && self.current.required.iter().chain([target]).all(|one| one.package.is_some()),
        };
        let results: Vec<Evidence> = self.targets.iter().map(evidence).collect();
        self.current.contents.have_tests_started = true;
        let has_failure: bool = results.iter().any(|result| result.tally.has_failure);
        let mut reads: Vec<Reads> = self.reads();
        if has_failure {
            // A reporter opens the source file of a failure, possibly while the next target is running already.
            reads.iter_mut().for_each(|reads| reads.doubt_reader(|path| self.current.graph.is_compiled(path)));
        }
        let rewritten: BTreeSet<PathBuf> = self.update_passes(&results, &mut reads);
        // The watcher lists folders while tests run, which looks like a test's read.
        if self.settings.mode != Mode::Off && !self.settings.is_watching {
            self.warn_of_undeclared_inputs(&reads);
        }
        if !self.settings.is_watching {
            return Observed::default();
        }
        let mut observed = Observed::new(&self.current, &reads, &(&rewritten | &self.stored.rewritten));
        if has_failure {
            observed.add_every_folder(&self.current);
        }
        if self.observer.is_err() || reads.iter().any(|reads| reads.doubt.is_some() || reads.has_started_cargo) {
            observed.add_whole_packages(&self.current);
        }
        observed
    }

    /// Stores the new passes, and drops those that a failure refutes. Returns the inputs that changed during the run.
    fn update_passes(&mut self, results: &[Evidence], reads: &mut [Reads]) -> BTreeSet<PathBuf> {
        let mut recorder = Recorder {
            current: &mut self.current,
            started: self.started,
            unobserved: self.observer.as_ref().err().map(String::as_str),
            rustc: (self.settings.mode == Mode::Passed).then_some(&self.rustc),
            checked: HashMap::new(),
            rewritten: BTreeSet::new(),
        };
        let mut added: Vec<(&str, Pass)> = Vec::new();
        let mut refuted: Vec<(&str, &Pass)> = Vec::new();
        let mut disturbed_by: Option<PathBuf> = None;
        for ((tracked, result), reads) in self.targets.iter().zip(results).zip(reads) {
            let Tracked { target, pass, .. } = tracked;
            recorder.review(reads);
            // Store a valid pass again, as the latest and with any documents that were just listed.
            added.extend(pass.clone().map(|pass| (&*target.name, pass)));
            match result.record() {
                Record::Failure => {
                    let holds =
                        |pass: &&Pass| !self.is_surveyed || recorder.current.changes(target, pass, false).is_empty();
                    refuted.extend(self.stored.of(&target.name).iter().filter(holds).map(|pass| (&*target.name, pass)));
                }
                Record::Pass => match recorder.record(target, reads, result.tally.tests) {
                    Ok(pass) => added.push((&target.name, pass)),
                    Err(changed) => disturbed_by = disturbed_by.or(changed),
                },
                Record::Nothing => {}
            }
        }
        let rewritten: BTreeSet<PathBuf> = recorder.rewritten;
        if !self.settings.is_archived {
            self.current.passes.update(|stored| {
                for (target, pass) in added {
                    stored.add(target, pass);
                }
                refuted.into_iter().for_each(|(target, pass)| stored.remove(target, |known| known.covers(pass)));
                stored.reports.extend(self.settings.outputs.iter().map(|path| paths::resolved(&paths::absolute(path))));
                stored.rewritten.extend(rewritten.iter().cloned());
                stored.known_digests.extend(self.current.contents.known.clone());
                stored.forget_missing_files();
            });
        }
        if let (Some(file), Mode::Passed) = (disturbed_by, &self.settings.mode) {
            let file: String = paths::shown(&file);
            note(format_args!(
                "{file} changed while tests ran, so they will run again; if no test reads it, add it to --watch-ignore"
            ));
        }
        rewritten
    }

    fn warn_of_undeclared_inputs(&self, reads: &[Reads]) {
        let Current { graph, contents, .. } = &self.current;
        let repository: &Path = graph.repository().unwrap_or(&graph.root);
        let mut undeclared = UndeclaredInputs::default();
        for (Tracked { target, .. }, reads) in self.targets.iter().zip(reads) {
            // Git does not track cargo's folders, so a file there counts only if it was built from a local package.
            let counts = |path: &&Path| match contents.is_in_target_dir(path) {
                true => graph.builder_of(path).is_some(),
                false => path.starts_with(repository),
            };
            let paths = reads.certain.iter().map(PathBuf::as_path).filter(counts);
            undeclared.add(graph, target, paths, reads.certain.contains(&graph.root.join("Cargo.lock")));
        }
        undeclared.warnings(graph).into_iter().for_each(warn);
    }
}
