//! Compiles all of a library's doctests ahead of any run, for an archive.

use super::builder::{Batch, Builder, Step};
use super::extraction::Extracted;
use super::precompiled::{Precompiled, PrecompiledDoctests};
use crate::support::parallel;

/// The binaries are in the cache, which keeps them for as long as `builder` lives.
pub fn precompile(builder: &Builder<'_>, with_ignored: bool, threads: usize) -> PrecompiledDoctests {
    let extracted: &Extracted = builder.extracted;
    let is_wanted = |&test: &usize| with_ignored || !extracted.is_ignored(&extracted.doctests[test]);
    let wanted: Vec<usize> = (0..extracted.doctests.len()).filter(is_wanted).collect();
    let mut compiled: Vec<Precompiled> = vec![Precompiled::Ignored; extracted.doctests.len()];
    let mut steps: Vec<Step> = builder.first_steps(&wanted);
    while !steps.is_empty() {
        let mut batches: Vec<Batch> = Vec::new();
        for step in steps {
            match step {
                Step::Build(batch) => batches.push(batch),
                Step::Run(test, executable) => compiled[test] = Precompiled::Run(executable),
                Step::Decided(test, failure) => compiled[test] = Precompiled::Decided(failure),
                Step::Rustdoc(test) => compiled[test] = Precompiled::NeedsRustdoc,
            }
        }
        steps = parallel::map(&batches, threads, |batch| builder.build(batch, &|| false)).concat();
    }
    PrecompiledDoctests {
        doctests: extracted.doctests.clone(),
        compiled,
        target: extracted.compiler.target.clone(),
        run_folder: extracted.call.run_folder.clone(),
        runner: extracted.call.runner.iter().map(|word| word.to_string_lossy().into_owned()).collect(),
    }
}
