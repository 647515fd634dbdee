//! Asks a test binary for its tests.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use log::debug;
use rspec_engine::select::SPEC_TEST_ENDING;

use super::binary::{Harness, TestBinary};
use super::places;
use crate::backend::{Ignored, Launch, List, ListedTest, Listing, Problem};
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash, files, formats, interrupts};
use crate::support::paths;
use crate::support::time_limit::{self, Poll};

const MAX_LISTING_BYTES: usize = 256 << 20;
const MAX_SHOWN_BYTES: usize = 64 << 10;

/// Whether the file is an executable that contains libtest. The file is only read, never run.
pub fn is_libtest_binary(path: &Path) -> bool {
    files::is_executable(path) && reads_variable(path, "RUST_TEST_NOCAPTURE").unwrap_or(false)
}

/// Whether the name of an environment variable is compiled into a binary, which otherwise cannot react to it.
pub fn reads_variable(binary: &Path, name: &str) -> std::io::Result<bool> {
    fs::read(binary).map(|bytes| memchr::memmem::find(&bytes, name.as_bytes()).is_some())
}

/// Whether a `harness = false` binary passes its arguments to libtest-mimic or libtest2-mimic.
///
/// This checks symbols, because running a `main` that ignores `--list` would run its tests. The linker keeps only
/// functions that are called, so the argument parser's symbol shows that it is used. Where that was inlined or
/// stripped, its help text does.
pub fn speaks_libtest(path: &Path) -> bool {
    const MIMIC_HELP: &str = "Number of threads used for parallel testing";
    const READERS: [[&str; 2]; 2] = [["13libtest_mimic", "9from_args"], ["14libtest2_mimic", "8with_env"]];
    let reads_arguments = |symbol: &str| READERS.iter().any(|parts| parts.iter().all(|part| symbol.contains(part)));
    let has_own_arguments = |symbol: &str| symbol.contains("13libtest_mimic") && symbol.contains("9from_iter");
    let has_help = |data: &Vec<u8>| memchr::memmem::find(data, MIMIC_HELP.as_bytes()).is_some();
    File::open(path).is_ok_and(|file| {
        formats::has_symbol(&file, &reads_arguments)
            || (formats::data_sections(&file).iter().any(has_help) && !formats::has_symbol(&file, &has_own_arguments))
    })
}

/// The crate that a test binary was compiled from.
pub struct Crate<'a> {
    /// Its root source file, or else the test binary.
    pub root: &'a Path,
    /// With symlinks resolved.
    pub sources: &'a [PathBuf],
    /// The folder that the compiler's paths are relative to.
    pub compiled_in: &'a Path,
    pub may_have_specs: bool,
    /// The tests that the binary listed on the machine that archived it.
    pub archived: &'a [ListedTest],
}

struct Lister<'a> {
    binary: &'a TestBinary,
    own: &'a Crate<'a>,
    listing: Listing,
}

/// Lists the tests of the binary that `command` starts.
pub fn list(command: Vec<OsString>, harness: Harness, launch: Launch, own: &Crate<'_>, listing: Listing) -> TestBinary {
    let unlisted = List::new(launch.clone(), listing.ignored, Ok(Vec::new()));
    let mut binary = TestBinary { command, harness, list: unlisted, spec_tests: Vec::new() };
    let lister = Lister { binary: &binary, own, listing };
    let by_name = || with_ignored(listing, own.root, |option| lister.names(option));
    let listed: Result<Vec<ListedTest>, Problem> = match binary.harness {
        Harness::Custom(_) => Ok(vec![unplaced("main".to_owned(), own.root, None)]),
        Harness::Libtest => lister.with_places().transpose().unwrap_or_else(by_name),
        Harness::Cases => by_name().map(|mut tests| {
            // libtest2 learns that a case is ignored only by running it, so with `--ignored` it lists every case.
            if tests.iter().all(|test| test.ignored.is_some()) {
                tests.iter_mut().for_each(|test| test.ignored = None);
            }
            tests
        }),
    };
    if let (Err(Problem { message, output }), false) = (&listed, own.archived.is_empty()) {
        let printed = output.lines().rfind(|line| !line.trim().is_empty()).map(|line| format!(": {}", line.trim()));
        let obstacle = format!("its test binary cannot run on this machine; {message}{}", printed.unwrap_or_default());
        return TestBinary { list: List::blocked(launch, listing.ignored, own.archived.to_vec(), &obstacle), ..binary };
    }
    binary.list = List::new(launch, listing.ignored, listed);
    let is_for_specs = |test: &mut ListedTest| own.may_have_specs && test.name.ends_with(SPEC_TEST_ENDING);
    binary.spec_tests = binary.list.tests.extract_if(.., is_for_specs).map(|test| test.name).collect();
    places::locate(&mut binary.list.tests, own.sources, own.compiled_in);
    binary
}

/// A test whose file and line are not known yet.
fn unplaced(name: String, root: &Path, ignored: Option<String>) -> ListedTest {
    ListedTest { name, file: root.to_owned(), line: 0, ignored, obstacle: None }
}

/// The tests that `names` lists. It is called again with `--ignored`, if the ignored tests are to be marked.
pub fn with_ignored(
    listing: Listing,
    root: &Path,
    names: impl Fn(Option<&str>) -> Result<Vec<String>, Problem>,
) -> Result<Vec<ListedTest>, Problem> {
    let all: Vec<String> = names(None)?;
    let marks_ignored: bool = listing.marks_ignored && listing.ignored == Ignored::Pending;
    let ignored: HashSet<String> =
        HashSet::from_iter(if marks_ignored { names(Some("--ignored"))? } else { Vec::new() });
    Ok(all.into_iter().map(|name| unplaced(name.clone(), root, ignored.contains(&name).then(String::new))).collect())
}

/// The names that `program` prints in libtest's format.
pub fn printed_names(program: &Program, limit: Duration) -> Result<Vec<String>, Problem> {
    let text: String = printed_by(program, limit)??;
    let names: Vec<String> = text.lines().filter_map(listed_name).collect();
    // A target runner that answers in libtest's place may leave the count out, and then prints nothing but names.
    let are_all_names: bool = !names.is_empty() && text.lines().count() == names.len();
    if are_all_names || stated_count(&text) == Some(names.len()) {
        return Ok(names);
    }
    Err(not_a_list(&text, "if it has its own harness, set `harness = false`"))
}

fn not_a_list(text: &str, advice: &str) -> Problem {
    Problem { message: format!("its --list output is not in libtest's format; {advice}"), output: tail(text) }
}

/// libtest ends each list with a count, and rustdoc prints up to two lists.
fn stated_count(text: &str) -> Option<usize> {
    let count = |line: &str| match line.split(' ').collect::<Vec<&str>>()[..] {
        [tests, "test," | "tests,", benchmarks, "benchmark" | "benchmarks"] => {
            Some(tests.parse::<usize>().ok()? + benchmarks.parse::<usize>().ok()?)
        }
        _ => None,
    };
    text.lines().filter_map(count).reduce(|sum, more| sum + more)
}

impl Lister<'_> {
    fn command(&self, options: &[&str]) -> Program {
        self.binary.list.launch.program(&self.binary.command_with(["--list"].iter().chain(options)), &[])
    }

    /// Reads libtest's unstable JSON list, which has each test's file and line. `None` if there is no such list.
    fn with_places(&self) -> Result<Option<Vec<ListedTest>>, Problem> {
        let mut program = self.command(&["--format=json", "-Zunstable-options"]);
        // libtest only checks that this variable is set. The value `0` has no effect on rustc.
        program.env.push(("RUSTC_BOOTSTRAP".into(), "0".into()));
        let Some(discovered) = printed_by(&program, self.listing.limit)?.ok().and_then(|text| discovered(&text)) else {
            debug!(
                "fallback: {} gives no JSON list, so its tests are listed by name",
                self.binary.command[0].display()
            );
            return Ok(None);
        };
        let sources: HashSet<&PathBuf> = self.own.sources.iter().collect();
        let mut files: HashMap<String, Option<PathBuf>> = HashMap::new();
        let test = |Discovered { name, ignored, file, line }: Discovered| {
            let test = unplaced(name, self.own.root, ignored.filter(|_| self.listing.ignored == Ignored::Pending));
            // The path may have been remapped, or may point into the crate that defines a macro.
            let resolve = |file: &String| {
                let path = paths::resolved(&self.own.compiled_in.join(file));
                (sources.contains(&path) || (sources.is_empty() && path.is_file())).then_some(path)
            };
            match files.entry(file).or_insert_with_key(resolve) {
                Some(file) => ListedTest { file: file.clone(), line, ..test },
                None => test,
            }
        };
        Ok(Some(discovered.into_iter().map(test).collect()))
    }

    fn names(&self, option: Option<&str>) -> Result<Vec<String>, Problem> {
        if let Some(names) = self.names_in_log(option.as_slice())? {
            return Ok(names);
        }
        debug!("fallback: {} logs no list, so its output is read", self.binary.command[0].display());
        let program: Program = self.command(option.as_slice());
        if self.binary.harness == Harness::Libtest {
            return printed_names(&program, self.listing.limit);
        }
        let text: String = printed_by(&program, self.listing.limit)??;
        let mut names: Vec<String> = text.lines().filter_map(listed_name).collect();
        // Only libtest2 ends with a bare count of tests. It lists in discovery order, but runs in name order.
        if text.lines().any(|line| line == "1 test" || line == format!("{} tests", names.len())) {
            names.sort();
        }
        let may_be_empty: bool =
            stated_count(&text).is_some() || option.is_some() || ["", "0 tests"].contains(&text.trim());
        // A `test result:` line shows that the binary ran its tests instead of listing them.
        if text.contains("test result: ") || (names.is_empty() && !may_be_empty) {
            return Err(not_a_list(&text, "to run it as one test, pass --harness TARGET=plain"));
        }
        Ok(names)
    }

    /// Lists through `--logfile`, where names cannot mix with the binary's start-up output. `None` if none is logged.
    fn names_in_log(&self, options: &[&str]) -> Result<Option<Vec<String>>, Problem> {
        let Ok(folder) = tempfile::tempdir() else { return Ok(None) };
        let log = folder.path().join("list");
        let Some(path) = log.to_str() else { return Ok(None) };
        if printed_by(&self.command(&[options, &["--logfile", path]].concat()), self.listing.limit)?.is_err() {
            return Ok(None);
        }
        let name = |line: &str| match self.binary.harness {
            Harness::Cases => listed_name(line),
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
