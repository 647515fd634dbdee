//! Lists the tests of each test binary, and makes up to two units of it: one for its specs, and one for its other
//! tests.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rspec_engine::Role;

use crate::build::TestBinary;
use crate::harness::{self, Crate, Harness, Kind, Listing};
use crate::library::{Host, Launch, Pinned, TestUnit};
use crate::support::error::{Result, note};
use crate::support::paths;

/// A test binary that the user named by its path. Like a library named that way, it gets no environment from cargo.
pub fn named_program(file: PathBuf) -> TestBinary {
    let title = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let harness = Harness::new(Kind::Libtest, vec![file.clone().into()], title, file.clone());
    TestBinary::new(harness, file, Launch::default())
}

/// Lists several binaries at once, since rustdoc is slow. With a target runner it lists one at a time, since the runner
/// may not support more.
pub fn list_all(programs: Vec<&mut TestBinary>, listing: Listing, compiled_in: &Path) {
    // List doctests separately, so that the sources that rustdoc opens do not count as files that a test binary read.
    let (doctests, others) = programs.into_iter().partition(|program| program.harness.kind == Kind::Rustdoc);
    list_together(others, listing, compiled_in);
    list_together(doctests, listing, compiled_in);
}

fn list_together(programs: Vec<&mut TestBinary>, listing: Listing, compiled_in: &Path) {
    let threads = match programs.iter().any(|program| !program.launch.runner.is_empty()) {
        true => 1,
        false => listing.jobs.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from)),
    };
    let threads = threads.min(programs.len());
    let unlisted = Mutex::new(programs.into_iter().rev().filter(|program| !program.has_spec_main));
    let next = || unlisted.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some(TestBinary { harness, launch, sources, activity, .. }) = next() {
            let _active = (harness.kind != Kind::Rustdoc).then(|| activity.begin());
            harness::list(harness, &Crate { sources, compiled_in }, &|command| launch.program(command, &[]), listing);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
}

/// Says why doctests will take longer than usual, once for each reason.
pub fn note_fallbacks<'a>(harnesses: impl Iterator<Item = &'a Harness>) {
    let with_tests = harnesses.filter(|harness| !harness.tests.is_empty());
    for reason in with_tests.filter_map(|harness| harness.fallback_reason.as_ref()).collect::<BTreeSet<&String>>() {
        note(format_args!(
            "rustdoc runs the doctests, which is slower, since {reason}; --doctests rustdoc hides this note"
        ));
    }
}

/// The unit for the specs of a test binary that has been listed, if it has any.
pub fn spec_unit(program: &TestBinary, compiled_in: Option<&Path>) -> Result<Option<TestUnit>> {
    let TestBinary { harness, launch, spec_env, .. } = program;
    let command = if program.has_spec_main { Some(harness.command.clone()) } else { harness.worker_command() };
    let Some(command) = command else { return Ok(None) };
    let launch =
        Launch { host: Host::SpecBinary(command), env: [&spec_env[..], &launch.env].concat(), ..launch.clone() };
    unit(format!("{} specs", harness.title), &program.file, launch, compiled_in).map(Some)
}

/// The unit for a test binary's tests other than specs, if it has any.
pub fn harness_unit(program: TestBinary, compiled_in: Option<&Path>) -> Result<Option<TestUnit>> {
    let TestBinary { harness, file, launch, .. } = program;
    if harness.tests.is_empty() && harness.problem.is_none() {
        return Ok(None);
    }
    let name = harness.title.clone();
    unit(name, &file, Launch { host: Host::Harness(Arc::new(harness)), ..launch }, compiled_in).map(Some)
}

fn unit(name: String, file: &Path, launch: Launch, compiled_in: Option<&Path>) -> Result<TestUnit> {
    let file = Pinned::unchecked(&paths::absolute(file))?;
    Ok(TestUnit::new(name, file, Role::Specs, Arc::new(launch), compiled_in.map(Path::to_owned)))
}
