//! From LLVM's counts for regions of code to a count for each line.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};

use llvm_profparser::instrumentation_profile::types::InstrumentationProfile;
use llvm_profparser::{CoverageMapping, SourceLocation};

use super::build::Build;
use super::test_code::{Start, TestCode};
use crate::support::error::{Error, Result, bail};

/// The versions of LLVM's raw profile that llvm_profparser reads, and that supported toolchains write.
const KNOWN_FORMATS: std::ops::RangeInclusive<u32> = 8..=11;

pub struct FileCoverage {
    pub path: PathBuf,
    /// How often each line that holds code was run.
    pub counts: BTreeMap<usize, usize>,
    /// The symbol name of each function and how often it was called, by where it starts.
    pub functions: BTreeMap<Start, (String, usize)>,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub lines: usize,
    pub covered: usize,
}

impl FileCoverage {
    pub fn tally(&self) -> Tally {
        Tally { lines: self.counts.len(), covered: self.counts.values().filter(|&&count| count > 0).count() }
    }
}

impl Tally {
    pub fn percent(self) -> f64 {
        100.0 * self.covered as f64 / self.lines.max(1) as f64
    }
}

/// Rounded down, so that only full coverage reads as 100%.
impl fmt::Display for Tally {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tenths = 1000 * self.covered / self.lines.max(1);
        to.pad(&format!("{}.{}%", tenths / 10, tenths % 10))
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Tally>>(tallies: I) -> Tally {
        tallies.fold(Tally::default(), |sum, more| Tally {
            lines: sum.lines + more.lines,
            covered: sum.covered + more.covered,
        })
    }
}

/// A function's source file and symbol name.
type Function = (PathBuf, String);
type Regions = BTreeMap<SourceLocation, usize>;

/// The counts of one source file.
#[derive(Default)]
struct Counted {
    regions: Regions,
    functions: BTreeMap<Start, (String, usize)>,
}

pub fn measure(build: &Build) -> Result<Vec<FileCoverage>> {
    // The parser panics on a format that it does not expect.
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let regions =
        panic::catch_unwind(AssertUnwindSafe(|| regions_by_file(build, &read_profiles(&build.profile_folders())?)));
    panic::set_hook(hook);
    let regions = regions.unwrap_or_else(|_| Err(unknown_format("its data cannot be parsed")))?;
    let of_file =
        |(path, Counted { regions, functions })| FileCoverage { path, counts: count_lines(&regions), functions };
    Ok(regions.into_iter().map(of_file).collect())
}

fn unknown_format(detail: impl fmt::Display) -> Error {
    Error::new(format_args!(
        "this toolchain's coverage format is unknown to this rspec-run ({detail}); upgrade rspec-run, or use Rust 1.95"
    ))
}

fn read_profiles(folders: &[PathBuf]) -> Result<InstrumentationProfile> {
    let mut merged = InstrumentationProfile::default();
    let entries = folders.iter().flat_map(std::fs::read_dir).flatten().flatten();
    for entry in entries.filter(|entry| entry.path().is_file()) {
        let bytes = std::fs::read(entry.path()).map_err(|error| Error::at("read", &entry.path(), error))?;
        // A process that was killed leaves its file empty.
        let Some(&[a, b, c, d]) = bytes.get(8..12) else { continue };
        let version = u32::from_le_bytes([a, b, c, d]);
        if !KNOWN_FORMATS.contains(&version) {
            return Err(unknown_format(format_args!("raw profile version {version}")));
        }
        // Merging also adds up a function's records within one file: each crate that inlines it has its own.
        merged.merge(&llvm_profparser::parse_bytes(&bytes).map_err(unknown_format)?);
    }
    if merged.version().is_none() {
        bail!("no coverage counts were written: every worker crashed or was killed, and its counts were lost");
    }
    Ok(merged)
}

/// The functions in a compiled file, by source file and name.
fn functions_in(build: &Build, object: &Path, profile: &InstrumentationProfile) -> Result<Vec<(Function, Regions)>> {
    let objects = [object.to_owned()];
    let report = match CoverageMapping::new(&objects, profile, true).and_then(|mapping| mapping.generate_report()) {
        Err(error) if error.to_string().starts_with("missing section") => return Ok(Vec::new()),
        report => report.map_err(unknown_format)?,
    };
    let mut functions: Vec<(Function, Regions)> = Vec::new();
    for (path, result) in report.files {
        let path = build.original_path(&path);
        functions.extend(result.hits_by_function.into_iter().map(|(name, regions)| ((path.clone(), name), regions)));
    }
    Ok(functions)
}

fn regions_by_file(build: &Build, profile: &InstrumentationProfile) -> Result<BTreeMap<PathBuf, Counted>> {
    // A function that is in several objects has the same merged count in each, so it must count once.
    let mut functions: BTreeMap<Function, Regions> = BTreeMap::new();
    let mut add = |function: Function, regions: Regions| {
        let known = functions.entry(function).or_default();
        for (region, count) in regions {
            known.entry(region).and_modify(|known| *known = count.max(*known)).or_insert(count);
        }
    };
    let mut test_code = TestCode::default();
    for object in build.objects.iter().cloned().chain(build.link_archives()) {
        for (function, regions) in functions_in(build, &object.path, profile)? {
            test_code.note(&object, &function.0, start(regions.keys()));
            add(function, regions);
        }
    }
    for program in build.doctest_programs() {
        for (function, regions) in functions_in(build, &program, profile)? {
            // The compiler places a doctest's own functions in the library's file too.
            if test_code.is_ordinary(&function.0, start(regions.keys())) {
                add(function, regions);
            }
        }
    }
    let mut files: BTreeMap<PathBuf, Counted> = BTreeMap::new();
    for ((path, name), regions) in functions {
        if !build.counts(&path) || test_code.has(&path, start(regions.keys())) {
            continue;
        }
        let file = files.entry(path).or_default();
        // Counters are not atomic, so with threads a count that is the difference of two can be negative.
        let clamped = |count: usize| (count as isize).max(0) as usize;
        let entry = regions.iter().min_by_key(|(region, _)| (region.line_start, region.column_start));
        // Each instance of a generic function has its own name.
        file.functions.entry(start(regions.keys())).or_insert((name, 0)).1 += entry.map_or(0, |own| clamped(*own.1));
        for (region, count) in regions {
            *file.regions.entry(region).or_default() += clamped(count);
        }
    }
    Ok(files)
}

/// Where a function starts. Unlike its symbol name, this is the same in every build of its crate.
fn start<'a>(regions: impl Iterator<Item = &'a SourceLocation>) -> Start {
    regions.map(|region| Start { line: region.line_start, column: region.column_start }).min().unwrap_or_default()
}

/// As in llvm-cov, a line gets the highest count among the regions that start on it and the innermost enclosing one.
fn count_lines(regions: &Regions) -> BTreeMap<usize, usize> {
    let mut outermost_first: Vec<(&SourceLocation, usize)> =
        regions.iter().map(|(region, &count)| (region, count)).collect();
    outermost_first.sort_by_key(|(region, _)| {
        (region.line_start, region.column_start, std::cmp::Reverse((region.line_end, region.column_end)))
    });
    let mut counts = BTreeMap::new();
    for (region, count) in &outermost_first {
        counts.extend((region.line_start + 1..=region.line_end).map(|line| (line, *count)));
    }
    for (region, count) in outermost_first {
        counts.entry(region.line_start).and_modify(|known| *known = count.max(*known)).or_insert(count);
    }
    counts
}
