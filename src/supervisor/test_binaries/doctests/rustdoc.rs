//! The doctests that rustdoc compiles and runs itself.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::time::Duration;

use rspec_engine::event::Location;
use rspec_worker::protocol::RawFailure;

use crate::doctests::{self, Doctest, Place};
use crate::harness::{Harness, rustdoc};
use crate::library::Launch;
use crate::supervisor::test_binaries::details;
use crate::supervisor::test_binaries::dialect::{Clock, Dialect, Explained, Invocation, Options, Stream};

/// Added to a doctest's timeout where its compile time cannot be measured separately.
const COMPILE_TIME: Duration = Duration::from_secs(15);
/// The prefixes of rustdoc's own failure messages.
const CAUSES: [&str; 4] = ["error", "Test ", "Couldn't compile", "Some expected"];

pub struct Rustdoc<'a> {
    harness: &'a Harness,
    launch: &'a Launch,
    /// A cap on how many doctests are compiled at once.
    most_threads: usize,
    /// Extracted through rustdoc only when a doctest panics.
    doctests: OnceCell<Vec<Doctest>>,
}

impl<'a> Rustdoc<'a> {
    pub fn new(harness: &'a Harness, launch: &'a Launch, most_threads: usize) -> Rustdoc<'a> {
        Rustdoc { harness, launch, most_threads, doctests: OnceCell::new() }
    }

    /// Maps a panic's location to the source. A panic in the doctest itself names a line of rustdoc's generated code.
    fn in_source(&self, test: usize, place: Location) -> Option<Location> {
        let test = &self.harness.tests[test];
        let folder = self.launch.folder.as_deref().unwrap_or(Path::new(""));
        if !test.name.starts_with(&format!("{} - ", place.file)) {
            return folder.join(&*place.file).is_file().then_some(place);
        }
        let doctests = match &self.harness.doctests {
            Some(extracted) => &extracted.doctests,
            None => {
                self.doctests.get_or_init(|| doctests::doctests_of(self.launch.program(&self.harness.command, &[])))
            }
        };
        let doctest = doctests.iter().find(|doctest| doctest.name == test.name)?;
        let (file, found) = doctest.panic_place(Place { line: place.line, column: place.column }, folder)?;
        Some(Location { file: file.into(), line: found.line, column: found.column })
    }
}

impl Dialect for Rustdoc<'_> {
    fn stream(&self) -> Stream {
        Stream::Private
    }

    fn invocation(&self, wanted: &[usize], options: Options) -> io::Result<Invocation> {
        let threads = options.threads.unwrap_or(options.usual_threads).min(self.most_threads);
        let names: Vec<&str> = self.harness.tests.iter().map(|test| &*test.name).collect();
        let (filters, tests) = rustdoc::filters(&names, wanted);
        let mut words: Vec<OsString> = vec![format!("--test-threads={threads}").into()];
        words.extend(filters.into_iter().map(OsString::from));
        // This option also keeps rustdoc from merging doctests, which would bypass the wrapper that enforces timeouts.
        words.extend((options.shows_output || options.limit.is_some()).then(|| "--show-output".into()));
        words.extend(options.is_uncaptured.then(|| "--nocapture".into()));
        let command = self.harness.command_with(words);
        let mut invocation =
            Invocation { command, tests, threads, is_captured: !options.is_uncaptured, ..Invocation::default() };
        match options.limit {
            Some(limit) if rustdoc::takes_runner(&invocation.command[0]) => {
                let alarm = invocation.folder.insert(tempfile::tempdir()?).path().join("timeout");
                rustdoc::limit_doctests(&mut invocation.command, limit, &alarm)?;
                invocation.clock = Clock::Theirs(alarm);
            }
            _ => invocation.clock = Clock::OursWithExtra(COMPILE_TIME),
        }
        Ok(invocation)
    }

    fn explain(&self, test: usize, section: Option<&str>, printed: &str) -> Option<Explained> {
        let text = section.unwrap_or(printed);
        let (failure, rest) = match details::last_cause(text, "main") {
            Some((failure, rest)) => {
                let location = failure.location.and_then(|place| self.in_source(test, place));
                let rest: Vec<&str> = rest.lines().filter(|line| !line.starts_with("Test executable failed")).collect();
                (RawFailure { location, ..failure }, rest.join("\n").trim_end().trim_end_matches("stderr:").to_owned())
            }
            None => {
                let mut from_cause =
                    text.lines().skip_while(|line| !CAUSES.iter().any(|start| line.starts_with(start)));
                let failure = RawFailure::new(from_cause.next()?);
                // Compiler errors already have locations in the source file.
                let location =
                    from_cause.next().and_then(|line| details::location(line.trim_start().strip_prefix("--> ")?));
                (RawFailure { location, ..failure }, text.to_owned())
            }
        };
        Some(match section {
            Some(_) => Explained { failure, section: rest, printed: printed.to_owned() },
            None => Explained { failure, section: String::new(), printed: rest },
        })
    }
}
