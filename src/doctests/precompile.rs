//! Compiles all of a library's doctests ahead of any run, for an archive.

use std::collections::VecDeque;
use std::io;
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::builder::{Batch, Builder, Step};
use super::extraction::Extracted;
use super::precompiled::{Precompiled, PrecompiledDoctests};

/// The binaries are in the cache, which keeps them for as long as `builder` lives.
pub fn precompile(builder: &Builder<'_>, with_ignored: bool, threads: usize) -> io::Result<PrecompiledDoctests> {
    let extracted: &Extracted = builder.extracted;
    let is_wanted = |&test: &usize| with_ignored || !extracted.is_ignored(&extracted.doctests[test]);
    let wanted: Vec<usize> = (0..extracted.doctests.len()).filter(is_wanted).collect();
    let mut compiled: Vec<Precompiled> = vec![Precompiled::Ignored; extracted.doctests.len()];
    let mut steps: Vec<Step> = builder.first_steps(&wanted);
    while !steps.is_empty() {
        let mut batches: VecDeque<Batch> = VecDeque::new();
        for step in steps {
            match step {
                Step::Build(batch) => batches.push_back(batch),
                Step::Run(test, executable) => compiled[test] = Precompiled::Run(executable),
                Step::Decided(test, failure) => compiled[test] = Precompiled::Decided(failure),
                Step::Rustdoc(test) => compiled[test] = Precompiled::NeedsRustdoc,
            }
        }
        steps = build_all(builder, batches, threads)?;
    }
    Ok(PrecompiledDoctests {
        doctests: extracted.doctests.clone(),
        compiled,
        target: extracted.compiler.target.clone(),
        run_folder: extracted.call.run_folder.clone(),
        runner: extracted.call.runner.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
    })
}

fn build_all(builder: &Builder<'_>, batches: VecDeque<Batch>, threads: usize) -> io::Result<Vec<Step>> {
    let threads = threads.min(batches.len());
    let batches = Mutex::new(batches);
    let next = || batches.lock().unwrap_or_else(PoisonError::into_inner).pop_front();
    let work = || std::iter::from_fn(next).flat_map(|batch| builder.build(&batch, &|| false)).collect::<Vec<Step>>();
    thread::scope(|scope| {
        let started = (0..threads).map(|_| thread::Builder::new().spawn_scoped(scope, work));
        let mut steps: Vec<Step> = Vec::new();
        for thread in started.collect::<io::Result<Vec<_>>>()? {
            steps.extend(thread.join().map_err(|_| io::Error::other("a thread panicked"))?);
        }
        Ok(steps)
    })
}
