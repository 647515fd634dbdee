//! Turns the doctests of one library into binaries to run, or into verdicts where compiling alone decides.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::alone;
use super::cache::Cache;
use super::doctest::Doctest;
use super::extraction::Extracted;
use super::invocation::Context;
use super::layout::{Layout, Member};
use super::precompiled::{CompileFailure, Executable, Precompiled};
use super::shared::{self, Candidate, Request};
use super::sharing::{self, Group, Traits};
use super::tool::Cancelled;
use crate::os::{Stamp, process};
use crate::support::digest::digest;
use crate::support::{paths, variables};

/// Prefixes of the environment variables that the compiler or a linker reads without listing them in the dep-info.
const TOOL_VARIABLES: [&str; 13] = [
    "COMPILER_PATH",
    "DEVELOPER_DIR",
    "EMCC_",
    "GCC_",
    "IPHONEOS_",
    "LD",
    "LIB",
    "LINK",
    "MACOSX_",
    "NIX_",
    "PATH",
    "RUSTC_",
    "SDKROOT",
];

/// The variables that list the folders in which a linker looks for libraries.
const SEARCH_VARIABLES: [&str; 2] = ["LIBRARY_PATH", "LIB"];

/// Doctests that one compiler call builds, if all goes well. Each doctest is identified by its index.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Batch {
    /// Doctests of one edition that rustdoc would merge.
    Merged(Vec<usize>),
    /// Doctests of one [`Group`].
    Shared(Vec<usize>),
    Alone(usize),
}

impl Batch {
    pub fn tests(&self) -> &[usize] {
        match self {
            Batch::Merged(tests) | Batch::Shared(tests) => tests,
            Batch::Alone(test) => std::slice::from_ref(test),
        }
    }
}

/// The next thing to do for a doctest or a batch.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Build(Batch),
    Run(usize, Executable),
    /// Compiling has given the verdict: the doctest is not meant to run, or failed to compile.
    Decided(usize, Option<CompileFailure>),
    /// Only rustdoc can give its verdict.
    Rustdoc(usize),
}

pub struct Builder<'a> {
    pub extracted: &'a Extracted,
    traits: Vec<Traits>,
    /// `None` if the doctests are precompiled.
    cache: Option<Cache>,
    /// See [`Cache::alone_list`].
    alone_list: Mutex<BTreeSet<String>>,
    /// Held while a batch is built, so that another thread that wants the batch waits and finds it in the cache.
    locks: Mutex<HashMap<Batch, Arc<Mutex<()>>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An id that stays the same when the doctest moves.
fn id_of(doctest: &Doctest) -> String {
    format!("{:016x}", digest(&doctest.parts))
}

fn incremental_name(layout: Layout, edition: &str, group: Option<&Group>) -> String {
    let group: Option<&Group> = if layout == Layout::LikeAlone { group } else { None };
    format!("incremental-{:016x}", digest((layout, edition, group)))
}

impl<'a> Builder<'a> {
    pub fn new(extracted: &'a Extracted) -> io::Result<Builder<'a>> {
        let Extracted { doctests, call, compiler, surroundings, origin, .. } = extracted;
        let dependencies: BTreeSet<&str> = compiler.dependencies().collect();
        let traits: Vec<Traits> =
            doctests.iter().map(|doctest| sharing::traits_of(doctest, &call.edition, &dependencies)).collect();
        if extracted.precompiled.is_some() {
            let (alone_list, locks) = Default::default();
            return Ok(Builder { extracted, traits, cache: None, alone_list, locks });
        }
        let in_use = || -> HashSet<String> {
            let mut names: HashSet<String> = HashSet::new();
            for (doctest, own) in doctests.iter().zip(&traits) {
                for layout in [Layout::LikeAlone, Layout::LikeMerged] {
                    names.extend(Member::new(doctest, layout).map(|member| member.file_name));
                    names.insert(incremental_name(layout, &own.edition, own.group.as_ref()));
                }
            }
            names
        };
        let name = digest((compiler, &surroundings.folder, &call.root));
        let cache = Cache::open(&origin.target_dir, name, generation(extracted), &surroundings.env, &in_use)?;
        let alone_list = Mutex::new(cache.alone_list());
        Ok(Builder { extracted, traits, cache: Some(cache), alone_list, locks: Mutex::default() })
    }

    pub fn doctest(&self, test: usize) -> &'a Doctest {
        &self.extracted.doctests[test]
    }

    pub fn has_compiled(&self) -> bool {
        self.cache.as_ref().is_some_and(Cache::has_grown)
    }

    /// The first steps for `tests`, which must be in ascending order.
    pub fn first_steps(&self, tests: &[usize]) -> Vec<Step> {
        if self.extracted.precompiled.is_some() {
            return tests.iter().filter_map(|&test| self.precompiled_step(test)).collect();
        }
        let mut steps: Vec<Step> = Vec::new();
        let mut merged: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        let mut others: Vec<usize> = Vec::new();
        for &test in tests {
            let own = &self.traits[test];
            if !own.is_merged_by_rustdoc {
                others.push(test);
            } else if self.has_runner() || self.extracted.is_ignored(self.doctest(test)) {
                // With a target runner, rustdoc runs merged doctests in one process. It never compiles an ignored one.
                steps.push(Step::Rustdoc(test));
            } else {
                merged.entry(&own.edition).or_default().push(test);
            }
        }
        steps.extend(merged.into_values().map(|tests| Step::Build(Batch::Merged(tests))));
        steps.extend(self.unmerged(&others));
        steps
    }

    /// `None` for a doctest that the archive cannot run. Callers never ask for those.
    fn precompiled_step(&self, test: usize) -> Option<Step> {
        match self.extracted.precompiled.as_ref()?[test].clone() {
            Precompiled::Run(executable) => Some(Step::Run(test, executable)),
            Precompiled::Decided(failure) => Some(Step::Decided(test, failure)),
            Precompiled::Ignored | Precompiled::NeedsRustdoc => None,
        }
    }

    /// A target runner may drop the environment variable that tells a shared binary which doctest to run.
    fn has_runner(&self) -> bool {
        !self.extracted.call.runner.is_empty()
    }

    fn group_of(&self, test: usize) -> Option<&Group> {
        if self.has_runner() || self.must_compile_alone(test) { None } else { self.traits[test].group.as_ref() }
    }

    /// The steps for doctests that cargo would compile one by one.
    fn unmerged(&self, tests: &[usize]) -> Vec<Step> {
        let mut groups: BTreeMap<&Group, Vec<usize>> = BTreeMap::new();
        let mut batches: Vec<Batch> = Vec::new();
        for &test in tests {
            match self.group_of(test) {
                Some(group) => groups.entry(group).or_default().push(test),
                None => batches.push(Batch::Alone(test)),
            }
        }
        batches.extend(groups.into_values().map(Batch::Shared));
        batches.into_iter().map(Step::Build).collect()
    }

    /// After an I/O error, such as a full disk, the batch falls back to rustdoc.
    pub fn build(&self, batch: &Batch, is_cancelled: Cancelled<'_>) -> Vec<Step> {
        let Some(cache) = &self.cache else { return Vec::new() };
        let own_lock = lock(&self.locks).entry(batch.clone()).or_default().clone();
        let _building = lock(&own_lock);
        let context = Context { extracted: self.extracted, cache, is_cancelled };
        let steps = match batch {
            Batch::Merged(tests) => self.build_merged(&context, tests),
            Batch::Shared(tests) => self.build_shared(&context, tests),
            Batch::Alone(test) => self.build_alone(&context, *test).map(|step| vec![step]),
        };
        steps
            .inspect_err(|error| log::debug!("fallback: rustdoc gets a batch of doctests, since {error}"))
            .unwrap_or_else(|_| batch.tests().iter().map(|&test| Step::Rustdoc(test)).collect())
    }

    /// Whether building `batch` may run a procedural macro, whose side effects a concurrent test could notice.
    pub fn runs_foreign_code(&self, batch: &Batch) -> bool {
        let is_unknown = |&test: &usize| self.traits[test].has_unknown_macros;
        self.extracted.origin.has_proc_macros
            && match batch {
                Batch::Merged(tests) => self.all_merged_with(tests[0]).iter().any(is_unknown),
                _ => batch.tests().iter().any(is_unknown),
            }
    }

    /// The doctests that a plain run compiles, and for which `is_meant` holds.
    fn all(&self, is_meant: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.traits.len())
            .filter(|&test| is_meant(test) && !self.extracted.is_ignored(self.doctest(test)))
            .collect()
    }

    fn all_merged_with(&self, test: usize) -> Vec<usize> {
        self.all(|other| {
            self.traits[other].is_merged_by_rustdoc && self.traits[other].edition == self.traits[test].edition
        })
    }

    fn request(&self, layout: Layout, tests: &[usize], is_whole: bool) -> Request<'_> {
        let Traits { edition, group, .. } = &self.traits[tests[0]];
        let candidate = |&test: &usize| {
            let member = Member::new(self.doctest(test), layout)?;
            Some(Candidate { member, has_unknown_macros: self.traits[test].has_unknown_macros })
        };
        // Building only a few of the doctests would evict the others from the incremental cache.
        let is_incremental = is_whole
            && variables::seen("CARGO_INCREMENTAL", &self.extracted.surroundings.env).is_none_or(|value| value != "0");
        let cache: Option<&Cache> = if is_incremental { self.cache.as_ref() } else { None };
        Request {
            layout,
            edition,
            crate_level: match group {
                Some(group) if layout == Layout::LikeAlone => &group.crate_level,
                _ => "",
            },
            candidates: tests.iter().filter_map(candidate).collect(),
            incremental: cache.map(|cache| cache.folder.join(incremental_name(layout, edition, group.as_ref()))),
        }
    }

    /// Like rustdoc, compiles all mergeable doctests even if only some are wanted, and falls back to unmerged builds.
    fn build_merged(&self, context: &Context<'_>, tests: &[usize]) -> io::Result<Vec<Step>> {
        let request = self.request(Layout::LikeMerged, &self.all_merged_with(tests[0]), true);
        let Some(program) = shared::build(context, &request)?.program else { return Ok(self.unmerged(tests)) };
        let step = |&test: &usize| match self.traits[test].sees_position {
            true => Step::Rustdoc(test),
            false => self.step_in(test, &program, Some(Layout::LikeMerged)),
        };
        Ok(tests.iter().map(step).collect())
    }

    fn build_shared(&self, context: &Context<'_>, tests: &[usize]) -> io::Result<Vec<Step>> {
        let first = &self.traits[tests[0]];
        let whole = self.all(|other| {
            self.group_of(other) == first.group.as_ref()
                && self.traits[other].is_merged_by_rustdoc == first.is_merged_by_rustdoc
        });
        let is_part = whole != tests && tests.iter().all(|test| whole.contains(test));
        let kept = is_part.then(|| shared::kept(context, &self.request(Layout::LikeAlone, &whole, true))).flatten();
        let built = match kept {
            Some(built) => built,
            None => shared::build(context, &self.request(Layout::LikeAlone, tests, whole == tests))?,
        };
        let step = |&test: &usize| match (&built.program, Member::new(self.doctest(test), Layout::LikeAlone)) {
            (Some(program), Some(member)) if built.ids.contains(&member.id) => {
                self.step_in(test, program, Some(Layout::LikeAlone))
            }
            _ => Step::Build(Batch::Alone(test)),
        };
        Ok(tests.iter().map(step).collect())
    }

    fn build_alone(&self, context: &Context<'_>, test: usize) -> io::Result<Step> {
        let doctest = self.doctest(test);
        let own = &self.traits[test];
        Ok(match alone::build(context, doctest, own)? {
            Ok(_) if doctest.attributes.compile_fail => Step::Decided(test, Some(CompileFailure::unexpected_success())),
            Ok(program) => self.step_in(test, &program.unwrap_or_default(), None),
            Err(failure) if doctest.attributes.compile_fail => {
                // Whether a missing error code fails the doctest depends on the release channel.
                match doctest.attributes.error_codes.iter().all(|code| failure.codes.contains(code)) {
                    true => Step::Decided(test, None),
                    false => Step::Rustdoc(test),
                }
            }
            Err(failure) => Step::Decided(test, Some(failure)),
        })
    }

    fn step_in(&self, test: usize, program: &Path, shared: Option<Layout>) -> Step {
        let choice = shared.and_then(|layout| Member::new(self.doctest(test), layout)).map(|member| member.id);
        match self.doctest(test).attributes.no_run {
            true => Step::Decided(test, None),
            false => Step::Run(test, Executable { file: program.to_owned(), shared, choice }),
        }
    }

    /// The step that runs a failed doctest as cargo would. `None` if it ran that way already, or comes from an archive.
    pub fn confirming_run(&self, test: usize, was_shared: bool) -> Option<Step> {
        match self.traits[test].is_merged_by_rustdoc {
            _ if self.cache.is_none() => None,
            true => Some(Step::Rustdoc(test)),
            false => was_shared.then_some(Step::Build(Batch::Alone(test))),
        }
    }

    /// Whether other doctests should wait while this one runs. Under cargo, only merged doctests overlap often.
    pub fn is_exclusive(&self, test: usize) -> bool {
        (self.traits[test].uses_system && !self.traits[test].is_merged_by_rustdoc) || self.must_compile_alone(test)
    }

    /// Whether the doctest has once failed in a shared binary, and then passed when compiled alone.
    pub fn must_compile_alone(&self, test: usize) -> bool {
        let list = lock(&self.alone_list);
        !list.is_empty() && list.contains(&id_of(self.doctest(test)))
    }

    /// Makes [`Builder::must_compile_alone`] true for the doctest in later runs, until its code changes.
    pub fn remember_to_compile_alone(&self, test: usize) {
        let Some(cache) = &self.cache else { return };
        let current: HashSet<String> = self.extracted.doctests.iter().map(id_of).collect();
        let _only_writer = lock(&self.alone_list);
        let mut ids = cache.alone_list();
        ids.retain(|id| current.contains(id));
        ids.insert(id_of(self.doctest(test)));
        cache.set_alone_list(ids);
    }
}

/// A digest of the inputs that all of a library's doctest binaries share: rspec-run, the compiler, the dependencies and
/// the [`TOOL_VARIABLES`].
fn generation(Extracted { compiler, surroundings, .. }: &Extracted) -> u64 {
    let searched = SEARCH_VARIABLES.iter().filter_map(|name| variables::seen(name, &surroundings.env));
    let searched: Vec<PathBuf> = searched.flat_map(|folders| Vec::from_iter(std::env::split_paths(&folders))).collect();
    let files = compiler.input_files(&surroundings.folder, searched).into_iter().chain(process::program_file());
    let stamps: Vec<(Option<Stamp>, PathBuf)> = files.map(|file| (Stamp::at(&file), paths::absolute(file))).collect();
    let mut variables: BTreeMap<OsString, OsString> = std::env::vars_os().chain(surroundings.env.clone()).collect();
    variables.retain(|name, _| {
        TOOL_VARIABLES.iter().any(|start| name.to_string_lossy().to_ascii_uppercase().starts_with(start))
    });
    digest((stamps, variables))
}
