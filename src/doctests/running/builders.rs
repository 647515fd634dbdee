//! A builder for each library whose doctests are in the run. They compile ahead, while the tests before them run.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, Scope};

use crate::doctests::builder::{Batch, Builder, Step};
use crate::doctests::cache::trim;
use crate::doctests::listing::Doctests;

pub struct Builders<'a> {
    /// By the number of the library.
    builders: BTreeMap<u32, Builder<'a>>,
    /// The batches that are still to be compiled ahead, each with the number of its library.
    ahead: Mutex<VecDeque<(u32, Batch)>>,
    is_cancelled: AtomicBool,
    target_dir: Option<&'a Path>,
}

impl<'a> Builders<'a> {
    /// `wanted` has each unit's number and doctests, and the indexes of those that will run, in ascending order. A unit
    /// whose cache cannot be opened gets no builder, and its doctests are left to rustdoc.
    pub fn new(wanted: impl Iterator<Item = (u32, &'a Doctests, Vec<usize>)>) -> Builders<'a> {
        let mut builders: BTreeMap<u32, Builder<'a>> = BTreeMap::new();
        let mut ahead: VecDeque<(u32, Batch)> = VecDeque::new();
        let mut target_dir: Option<&Path> = None;
        for (library, doctests, wanted) in wanted {
            if let Some(extracted) = doctests.extracted.as_ref().filter(|_| !wanted.is_empty())
                && !builders.contains_key(&library)
                && let Ok(builder) = Builder::new(extracted).inspect_err(|error| {
                    log::debug!("fallback: rustdoc runs the doctests, since their cache fails: {error}")
                })
            {
                ahead.extend(batches(builder.first_steps(&wanted)).map(|batch| (library, batch)));
                builders.insert(library, builder);
                target_dir = Some(extracted.target_dir());
            }
        }
        Builders { builders, ahead: Mutex::new(ahead), is_cancelled: AtomicBool::new(false), target_dir }
    }

    /// Stops compiling ahead for `library`. From now on, the caller compiles whatever it still needs.
    pub fn take_over(&self, library: u32) -> Option<&Builder<'a>> {
        self.ahead().retain(|(other, _)| *other != library);
        self.builders.get(&library)
    }

    fn ahead(&self) -> std::sync::MutexGuard<'_, VecDeque<(u32, Batch)>> {
        self.ahead.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Only fills the cache. A job checks the cache again, in case a test has changed a file that a doctest includes.
    pub fn compile_ahead<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>, threads: usize) {
        let next = || self.ahead().pop_front();
        let work = move || {
            while let Some((library, batch)) = next() {
                let builder = &self.builders[&library];
                if !builder.runs_foreign_code(&batch) {
                    builder.build(&batch, &|| self.is_cancelled.load(Relaxed));
                }
            }
        };
        let count = self.ahead().len().min(threads);
        for _ in 0..count {
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
    }

    pub fn stop_compiling(&self) {
        self.ahead().clear();
        self.is_cancelled.store(true, Relaxed);
    }

    /// Releases the caches, and trims them to their size limit.
    pub fn finish(self) {
        let has_compiled = self.builders.into_values().fold(false, |any, builder| any | builder.has_compiled());
        if let (true, Some(target_dir)) = (has_compiled, self.target_dir) {
            trim(target_dir);
        }
    }
}

/// The batches that `steps` compile, the largest first.
fn batches(steps: Vec<Step>) -> impl Iterator<Item = Batch> {
    let mut batches: Vec<Batch> =
        steps.into_iter().filter_map(|step| if let Step::Build(batch) = step { Some(batch) } else { None }).collect();
    batches.sort_by_key(|batch| std::cmp::Reverse(batch.tests().len()));
    batches.into_iter()
}
