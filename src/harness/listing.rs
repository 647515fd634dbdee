//! Asks a harness for its tests.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rspec_engine::select::SPEC_TEST_ENDING;

use super::command::{Archived, CargoTest, Harness, Ignored, Kind, Problem};
use super::places;
use crate::doctests::{self, Doctest, Extracted, Unavailable};
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash, files, formats, interrupts};
use crate::support::paths;
use crate::support::time_limit::{self, Poll};

const MAX_LISTING_BYTES: usize = 256 << 20;
const MAX_SHOWN_BYTES: usize = 64 << 10;

/// Options for listing tests.
#[derive(Clone, Copy, Debug)]
pub struct Listing {
    pub ignored: Ignored,
    /// Whether to ask which tests are ignored, even if that takes a second call. A run need not ask: its output names
    /// the ignored tests, with their reasons.
    pub marks_ignored: bool,
    pub limit: Duration,
    /// How many harnesses may list their tests at once, if `--jobs` is set.
    pub jobs: Option<usize>,
    /// Whether to extract the code of doctests too, so that we can compile them without rustdoc.
    pub extracts_doctests: bool,
}

/// Whether the file is an executable that contains libtest. The file is only read, never run.
pub fn is_libtest_binary(path: &Path) -> bool {
    const SIGN: &[u8] = b"RUST_TEST_NOCAPTURE";
    files::is_executable(path) && fs::read(path).is_ok_and(|bytes| bytes.windows(SIGN.len()).any(|part| part == SIGN))
}

/// Whether a `harness = false` binary passes its arguments to libtest-mimic or libtest2-mimic.
///
/// This checks symbols, because running a `main` that ignores `--list` would run its tests. The linker keeps only
/// functions that are called, so the argument parser's symbol shows that it is used.
pub fn speaks_libtest(path: &Path) -> bool {
    const READERS: [[&str; 2]; 2] = [["13libtest_mimic", "9from_args"], ["14libtest2_mimic", "8with_env"]];
    let reads_arguments = |symbol: &str| READERS.iter().any(|parts| parts.iter().all(|part| symbol.contains(part)));
    File::open(path).is_ok_and(|file| formats::has_symbol(&file, &reads_arguments))
}

/// The source files of a harness's tests.
pub struct Crate<'a> {
    /// With symlinks resolved.
    pub sources: &'a [PathBuf],
    /// The folder that the compiler's paths are relative to.
    pub compiled_in: &'a Path,
}

struct Lister<'a> {
    harness: &'a Harness,
    program: &'a dyn Fn(&[OsString]) -> Program,
    listing: Listing,
}

/// Fills in `harness.tests`, or `harness.problem` if listing fails. `program` says how to start a command line.
pub fn list(harness: &mut Harness, own: &Crate<'_>, program: &dyn Fn(&[OsString]) -> Program, listing: Listing) {
    harness.ignored = listing.ignored;
    let archived_tests: Vec<CargoTest> = match harness.archived.take() {
        Some(Archived::Doctests(extracted)) => {
            return list_extracted(harness, Arc::unwrap_or_clone(extracted), own.compiled_in);
        }
        Some(Archived::NeedRustdoc(tests)) => return list_unrunnable(harness, tests, doctests::NEEDS_RUSTDOC),
        Some(Archived::Listed(tests)) => tests,
        None => Vec::new(),
    };
    if let (true, Some(origin)) = (listing.extracts_doctests, &harness.origin) {
        match doctests::extract(&program(&harness.command), origin, listing.limit) {
            Ok(extracted) => return list_extracted(harness, extracted, own.compiled_in),
            Err(Unavailable(reason)) => harness.fallback_reason = Some(reason),
        }
    }
    let lister = Lister { harness, program, listing };
    let listed = match harness.kind {
        Kind::Custom => Ok(vec![lister.test("main".to_owned(), None)]),
        Kind::Libtest => lister.with_places(own).transpose().unwrap_or_else(|| lister.by_name()),
        Kind::Cases | Kind::Rustdoc => lister.by_name(),
    };
    if let (Err(Problem { message, output }), false) = (&listed, archived_tests.is_empty()) {
        let printed = output.lines().rfind(|line| !line.trim().is_empty()).map(|line| format!(": {}", line.trim()));
        let obstacle = format!("its test binary cannot run on this machine; {message}{}", printed.unwrap_or_default());
        return list_unrunnable(harness, archived_tests, &obstacle);
    }
    let mut tests = listed.unwrap_or_else(|problem| {
        harness.problem = Some(problem);
        Vec::new()
    });
    let is_for_specs = |test: &mut CargoTest| {
        harness.kind == Kind::Libtest && harness.may_have_specs && test.name.ends_with(SPEC_TEST_ENDING)
    };
    harness.spec_tests = tests.extract_if(.., is_for_specs).map(|test| test.name).collect();
    harness.tests = tests;
    places::locate(harness, own.sources, own.compiled_in);
}

/// Lists tests that are all blocked by `obstacle`. `tests` is the harness's full list, with the ignored tests marked.
fn list_unrunnable(harness: &mut Harness, mut tests: Vec<CargoTest>, obstacle: &str) {
    tests.retain(|test| harness.ignored != Ignored::Only || test.ignored.is_some());
    for test in &mut tests {
        test.ignored.take_if(|_| harness.ignored != Ignored::Pending);
        test.obstacle = Some(obstacle.to_owned());
    }
    harness.tests = tests;
}

fn list_extracted(harness: &mut Harness, mut extracted: Extracted, compiled_in: &Path) {
    if harness.ignored == Ignored::Only {
        extracted.keep_only_ignored();
    }
    let test = |(index, doctest): (usize, &Doctest)| CargoTest {
        name: doctest.name.clone(),
        file: compiled_in.join(doctest.fence().0),
        line: doctest.fence().1,
        ignored: (harness.ignored == Ignored::Pending && extracted.is_ignored(doctest)).then(String::new),
        obstacle: extracted.obstacle(index).map(str::to_owned),
    };
    harness.tests = extracted.doctests.iter().enumerate().map(test).collect();
    harness.doctests = Some(Arc::new(extracted));
}

impl Lister<'_> {
    /// A test whose file and line are not known yet.
    fn test(&self, name: String, ignored: Option<String>) -> CargoTest {
        CargoTest { name, file: self.harness.root.clone(), line: 0, ignored, obstacle: None }
    }

    fn command(&self, options: &[&str]) -> Program {
        (self.program)(&self.harness.command_with(["--list"].iter().chain(options).map(OsString::from).collect()))
    }

    /// Reads libtest's unstable JSON list, which has each test's file and line. `None` if there is no such list.
    fn with_places(&self, own: &Crate<'_>) -> Result<Option<Vec<CargoTest>>, Problem> {
        let mut program = self.command(&["--format=json", "-Zunstable-options"]);
        // libtest only checks that this variable is set. The value `0` has no effect on rustc.
        program.env.push(("RUSTC_BOOTSTRAP".into(), "0".into()));
        let Some(discovered) = printed_by(&program, self.listing.limit)?.ok().and_then(|text| discovered(&text)) else {
            return Ok(None);
        };
        let sources: HashSet<&PathBuf> = own.sources.iter().collect();
        let mut files: HashMap<String, Option<PathBuf>> = HashMap::new();
        let test = |Discovered { name, ignored, file, line }: Discovered| {
            let test = self.test(name, if self.listing.ignored == Ignored::Pending { ignored } else { None });
            // The path may have been remapped, or may point into the crate that defines a macro.
            let resolve = |file: &String| {
                let path = paths::resolved(&own.compiled_in.join(file));
                (sources.contains(&path) || (sources.is_empty() && path.is_file())).then_some(path)
            };
            match files.entry(file).or_insert_with_key(resolve) {
                Some(file) => CargoTest { file: file.clone(), line, ..test },
                None => test,
            }
        };
        Ok(Some(discovered.into_iter().map(test).collect()))
    }

    fn by_name(&self) -> Result<Vec<CargoTest>, Problem> {
        let all = self.names(None)?;
        let marks_ignored = self.listing.marks_ignored && self.listing.ignored == Ignored::Pending;
        let mut ignored: HashSet<String> =
            if marks_ignored { self.names(Some("--ignored"))?.into_iter().collect() } else { HashSet::new() };
        // libtest2 learns that a case is ignored only by running it, so with `--ignored` it lists every case.
        if self.harness.kind == Kind::Cases && ignored.len() == all.len() {
            ignored.clear();
        }
        let test = |name: String| {
            let reason = ignored.contains(&name).then(String::new);
            self.test(name, reason)
        };
        Ok(all.into_iter().map(test).collect())
    }

    fn names(&self, option: Option<&str>) -> Result<Vec<String>, Problem> {
        // `--show-output` keeps rustdoc from merging doctests, which it would compile just to list them.
        let unmerged = (self.harness.kind == Kind::Rustdoc).then_some("--show-output");
        let options: Vec<&str> = unmerged.into_iter().chain(option).collect();
        if self.harness.kind != Kind::Rustdoc
            && let Some(names) = self.names_in_log(&options)?
        {
            return Ok(names);
        }
        let text = printed_by(&self.command(&options), self.listing.limit)??;
        let mut names: Vec<String> = text.lines().filter_map(listed_name).collect();
        // Only libtest2 ends with a bare count of tests. It lists in discovery order, but runs in name order.
        if [format!("{} tests", names.len()), "1 test".into()]
            .iter()
            .any(|count| text.lines().any(|line| line == count))
        {
            names.sort();
        }
        // libtest ends each list with a count, and rustdoc prints up to two lists. A `test result:` line shows that the
        // binary ran its tests instead of listing them.
        let count = |line: &str| match line.split(' ').collect::<Vec<&str>>()[..] {
            [tests, "test," | "tests,", benchmarks, "benchmark" | "benchmarks"] => {
                Some(tests.parse::<usize>().ok()? + benchmarks.parse::<usize>().ok()?)
            }
            _ => None,
        };
        let stated: Option<usize> = text.lines().filter_map(count).reduce(|sum, more| sum + more);
        let is_a_list = match self.harness.kind {
            Kind::Cases => {
                !text.contains("test result: ")
                    && (!names.is_empty()
                        || stated.is_some()
                        || option.is_some()
                        || text.trim().is_empty()
                        || text.trim() == "0 tests")
            }
            _ => stated == Some(names.len()),
        };
        let message = match self.harness.kind {
            Kind::Cases => {
                "its --list output is not in libtest's format; to run it as one test, pass --harness TARGET=plain"
            }
            _ => "its --list output is not in libtest's format; if it has its own harness, set `harness = false`",
        };
        if is_a_list { Ok(names) } else { Err(Problem { message: message.into(), output: tail(&text) }) }
    }

    /// Lists through `--logfile`, where names cannot mix with the binary's start-up output. `None` if none is logged.
    fn names_in_log(&self, options: &[&str]) -> Result<Option<Vec<String>>, Problem> {
        let Ok(folder) = tempfile::tempdir() else { return Ok(None) };
        let log = folder.path().join("list");
        let Some(path) = log.to_str() else { return Ok(None) };
        if printed_by(&self.command(&[options, &["--logfile", path]].concat()), self.listing.limit)?.is_err() {
            return Ok(None);
        }
        let name = |line: &str| match self.harness.kind {
            Kind::Cases => listed_name(line),
            _ => line.split_once(' ').map(|(_, name)| name.to_owned()),
        };
        Ok(fs::read_to_string(log).ok().and_then(|text| text.lines().map(name).collect()))
    }
}

fn listed_name(line: &str) -> Option<String> {
    [": test", ": benchmark", ": bench"].iter().find_map(|ending| line.strip_suffix(ending)).map(str::to_owned)
}

#[derive(Debug, PartialEq)]
struct Discovered {
    name: String,
    ignored: Option<String>,
    file: String,
    line: u32,
}

/// Parses libtest's JSON list. It is not valid JSON, since libtest does not escape the reason of an ignored test.
fn discovered(text: &str) -> Option<Vec<Discovered>> {
    let string = |text: &str| serde_json::Deserializer::from_str(text).into_iter::<String>().next()?.ok();
    let number = |text: &str, key: &str| text.rsplit_once(key)?.1.split([',', ' ']).next()?.parse::<u32>().ok();
    let entry = |entry: &str| {
        let (head, place) = entry.rsplit_once(r#"", "source_path": "#)?;
        let (flags, reason) = head.split_once(r#", "ignore_message": ""#)?;
        Some(Discovered {
            name: string(entry)?,
            ignored: flags.ends_with("true").then(|| reason.to_owned()),
            file: string(place)?,
            line: number(place, r#""start_line": "#)?,
        })
    };
    let (entries, end) = text.rsplit_once(r#""event": "completed""#)?;
    let tests: Vec<Discovered> =
        entries.split(r#""event": "discovered", "name": "#).skip(1).map(entry).collect::<Option<_>>()?;
    (number(end, r#""total": "#)? as usize == tests.len()).then_some(tests)
}

/// Runs `program` and returns its output. The inner error means that it failed by itself; the outer one, that it could
/// not start or had to be killed.
fn printed_by(program: &Program, limit: Duration) -> Result<Result<String, Problem>, Problem> {
    let cannot_start = |error: std::io::Error| Problem {
        message: format!("cannot start {}: {error}", program.path.display()),
        output: String::new(),
    };
    let mut process = TestProcess::start(program).map_err(cannot_start)?;
    let mut bytes: Vec<u8> = Vec::new();
    let waited = time_limit::wait_for(limit, |nap| {
        if process.wait(nap) {
            return Poll::Ready(None);
        }
        bytes.extend(process.read());
        if interrupts::interrupt().is_some() {
            Poll::Ready(Some("was interrupted"))
        } else if bytes.len() > MAX_LISTING_BYTES {
            Poll::Ready(Some("printed more than the limit of 256 MiB"))
        } else {
            Poll::Pending
        }
    });
    let cause: Option<&str> = waited.unwrap_or(Some("took longer than --load-timeout"));
    let status = process.finish();
    bytes.extend(process.read());
    let text = String::from_utf8_lossy(&bytes).into_owned();
    let problem =
        |cause: &str| Problem { message: format!("when asked to list its tests, it {cause}"), output: tail(&text) };
    match cause {
        Some(cause) => Err(problem(cause)),
        None if status.success() => Ok(Ok(text)),
        None => Ok(Err(problem(&crash::describe_end(status)))),
    }
}

fn tail(text: &str) -> String {
    text[text.ceil_char_boundary(text.len().saturating_sub(MAX_SHOWN_BYTES))..].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_json_list_is_read_despite_a_raw_reason_and_what_came_before_it() {
        let entry = |name: &str, is_ignored: bool, reason: &str| {
            format!(
                r#"{{ "type": "test", "event": "discovered", "name": "{name}", "ignore": {is_ignored}, "ignore_message": "{reason}", "source_path": "a\\b.rs", "start_line": 7, "start_col": 4 }}"#
            )
        };
        let end =
            |total: usize| format!(r#"{{ "type": "suite", "event": "completed", "total": {total}, "ignored": 1 }}"#);
        let text = format!("setting up... {}\n{}\n", entry("a", false, ""), entry("b", true, "too\n\"slow\""));
        let expected = [("a", None), ("b", Some("too\n\"slow\""))].map(|(name, reason)| Discovered {
            name: name.into(),
            ignored: reason.map(str::to_owned),
            file: "a\\b.rs".into(),
            line: 7,
        });
        assert_eq!(discovered(&(text.clone() + &end(2))), Some(expected.into()));
        assert_eq!([discovered(&(text.clone() + &end(3))), discovered(&text)], [None, None]);
    }
}
