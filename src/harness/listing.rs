//! Asks a harness for its tests.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use super::command::{CargoTest, Harness, Ignored, Kind};
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash, files, interrupts};
use crate::time_limit::{self, Poll};

/// How the name of the `#[test]` that `#[spec]` adds to a function ends.
const SPEC_TEST_ENDING: &str = "_rspec_tree";
const MAX_LISTING_BYTES: usize = 256 << 20;
const MAX_SHOWN_BYTES: usize = 64 << 10;

/// A message, and what the program printed.
type Problem = (String, String);

/// How to list.
#[derive(Clone, Copy, Debug)]
pub struct Listing {
    pub ignored: Ignored,
    /// Whether to ask which are ignored. A run learns that by itself, and with the reasons.
    pub marks_ignored: bool,
    pub limit: Duration,
    /// How many programs may be asked at once, if `--jobs` says.
    pub jobs: Option<usize>,
}

/// Whether the file is a program with libtest in it. It is not started.
pub fn is_libtest_program(path: &Path) -> bool {
    const SIGN: &[u8] = b"RUST_TEST_NOCAPTURE";
    files::is_executable(path)
        && std::fs::read(path).is_ok_and(|bytes| bytes.windows(SIGN.len()).any(|part| part == SIGN))
}

/// Fills in the tests of `harness`, or its problem. `program` says how to start a command line.
pub fn list(harness: &mut Harness, program: &dyn Fn(&[OsString]) -> Program, listing: Listing) {
    let Listing { ignored, marks_ignored, limit, .. } = listing;
    harness.ignored = ignored;
    let ask = |more: Option<&str>| {
        // It keeps rustdoc from merging doctests, which it would compile just to list them.
        let unmerged = (harness.kind == Kind::Rustdoc).then_some("--show-output");
        let options = ["--list"].into_iter().chain(unmerged).chain(more).map(OsString::from).collect();
        names(&program(&harness.command_with(options)), limit)
    };
    let all = || ask(None);
    let listed = match harness.kind {
        Kind::Custom => Ok((vec!["main".to_owned()], Vec::new())),
        _ if marks_ignored && harness.ignored == Ignored::Pending => {
            all().and_then(|all| Ok((all, ask(Some("--ignored"))?)))
        }
        _ => all().map(|all| (all, Vec::new())),
    };
    let (all, ignored) = listed.unwrap_or_else(|problem| {
        harness.problem = Some(problem);
        Default::default()
    });
    let ignored: HashSet<String> = ignored.into_iter().collect();
    for name in all {
        if harness.kind == Kind::Libtest && name.ends_with(SPEC_TEST_ENDING) {
            harness.spec_tests.push(name);
        } else {
            let is_ignored = ignored.contains(&name);
            harness.tests.push(CargoTest { name, file: harness.root.clone(), line: 1, is_ignored });
        }
    }
}

fn names(program: &Program, limit: Duration) -> Result<Vec<String>, Problem> {
    let text = printed_by(program, limit)?;
    let mut names: Vec<String> = Vec::new();
    // Rustdoc gives up to two lists, each with its own count.
    let mut stated: Option<usize> = None;
    for line in text.lines() {
        if let Some(name) = line.strip_suffix(": test").or_else(|| line.strip_suffix(": benchmark")) {
            names.push(name.to_owned());
        } else if let [tests, "test," | "tests,", benchmarks, "benchmark" | "benchmarks"] =
            line.split(' ').collect::<Vec<&str>>()[..]
        {
            *stated.get_or_insert(0) +=
                [tests, benchmarks].iter().flat_map(|count| count.parse::<usize>()).sum::<usize>();
        }
    }
    match stated == Some(names.len()) {
        true => Ok(names),
        false => Err((
            "its --list is not libtest's; if it has a harness of its own, set `harness = false`".into(),
            tail(&text),
        )),
    }
}

fn printed_by(program: &Program, limit: Duration) -> Result<String, Problem> {
    let cannot_start =
        |error: std::io::Error| (format!("cannot start {}: {error}", program.path.display()), String::new());
    let mut process = TestProcess::start(program).map_err(cannot_start)?;
    let mut bytes: Vec<u8> = Vec::new();
    let waited = time_limit::wait_for(limit, |nap| {
        if process.wait(None, nap) {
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
    match cause.map(str::to_owned).or_else(|| (!status.success()).then(|| crash::describe_end(status))) {
        Some(cause) => Err((format!("asked to list its tests, it {cause}"), tail(&text))),
        None => Ok(text),
    }
}

fn tail(text: &str) -> String {
    text[text.ceil_char_boundary(text.len().saturating_sub(MAX_SHOWN_BYTES))..].to_owned()
}
