//! From test programs to units: each is asked for its tests, and gives a unit for those and one for its specs.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rspec_engine::Role;

use crate::build::TestProgram;
use crate::error::Result;
use crate::harness::{self, Harness, Kind, Listing};
use crate::library::{Host, Launch, Pinned, TestUnit};
use crate::paths;

/// A program that is named by its path. Like such a library, it gets nothing from cargo.
pub fn named_program(file: PathBuf) -> TestProgram {
    let title = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let harness = Harness::new(Kind::Libtest, vec![file.clone().into()], title, file.clone());
    let (launch, sources) = Default::default();
    TestProgram { harness, file, launch, package: None, sources, is_whole: true, has_spec_main: false }
}

/// Several at a time, since rustdoc compiles to answer. Each program comes with the names of its tests, if they are known.
pub fn list_all(programs: Vec<(&mut TestProgram, Option<Vec<String>>)>, listing: Listing, compiled_in: &Path) {
    let threads = if programs.len() > 1 { thread::available_parallelism().map_or(1, usize::from) } else { 1 };
    let threads = threads.min(programs.len());
    let unlisted = Mutex::new(programs.into_iter().rev().filter(|(program, _)| !program.has_spec_main));
    let next = || unlisted.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some((TestProgram { harness, launch, sources, .. }, known)) = next() {
            harness::list(harness, known, &|command| launch.program(command, &[]), listing);
            harness::locate_functions(harness, sources, compiled_in);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
}

/// Those of a program that has been listed.
pub fn units(program: TestProgram, compiled_in: Option<&Path>) -> Result<Vec<TestUnit>> {
    let TestProgram { harness, file, launch, has_spec_main, .. } = program;
    let unit = |name: String, host: Host| {
        let launch = Arc::new(Launch { host, ..launch.clone() });
        Ok(TestUnit::new(
            name,
            Pinned::unchecked(&paths::absolute(&file))?,
            Role::Specs,
            launch,
            compiled_in.map(Path::to_owned),
        ))
    };
    let worker = if has_spec_main { Some(harness.command.clone()) } else { harness.worker_command() };
    let specs = worker.map(|command| unit(format!("{} specs", harness.title), Host::SpecProgram(command)));
    let has_tests = !harness.tests.is_empty() || harness.problem.is_some();
    let tests = has_tests.then(|| unit(harness.title.clone(), Host::Harness(Arc::new(harness))));
    specs.into_iter().chain(tests).collect()
}
