//! The doctests that rustdoc compiles and runs itself.

use std::cell::OnceCell;
use std::io;
use std::path::Path;
use std::time::Duration;

use rspec_engine::event::Location;
use rspec_worker::protocol::RawFailure;

use super::rustdoc_options;
use crate::backend::List;
use crate::doctests::doctest::Doctest;
use crate::doctests::extraction::doctests_of;
use crate::doctests::listing::Doctests;
use crate::doctests::places::Place;
use crate::libtest::{Clock, Dialect, Explained, Invocation, Options, Stream, details};

/// Added to a doctest's timeout where its compile time cannot be measured separately.
const COMPILE_TIME: Duration = Duration::from_secs(15);
/// The prefixes of rustdoc's own failure messages.
const CAUSES: [&str; 4] = ["error", "Test ", "Couldn't compile", "Some expected"];

pub struct Rustdoc<'a> {
    listed: &'a Doctests,
    /// A cap on how many doctests are compiled at once.
    most_threads: usize,
    /// Extracted through rustdoc only when a doctest panics.
    doctests: OnceCell<Vec<Doctest>>,
}

impl<'a> Rustdoc<'a> {
    pub fn new(listed: &'a Doctests, most_threads: usize) -> Rustdoc<'a> {
        Rustdoc { listed, most_threads, doctests: OnceCell::new() }
    }

    /// Maps a panic's location to the source. A panic in the doctest itself names a line of rustdoc's generated code.
    fn in_source(&self, test: usize, place: Location) -> Option<Location> {
        let test = &self.list().tests[test];
        let folder = self.list().launch.folder.as_deref().unwrap_or(Path::new(""));
        if !test.name.starts_with(&format!("{} - ", place.file)) {
            return folder.join(&*place.file).is_file().then_some(place);
        }
        let doctests = match &self.listed.extracted {
            Some(extracted) => &extracted.doctests,
            None => self.doctests.get_or_init(|| doctests_of(self.list().launch.program(&self.listed.rustdoc, &[]))),
        };
        let doctest = doctests.iter().find(|doctest| doctest.name == test.name)?;
        let (file, found) = doctest.panic_place(Place { line: place.line, column: place.column }, folder)?;
        Some(Location { file: file.into(), line: found.line, column: found.column })
    }
}

impl Dialect for Rustdoc<'_> {
    fn list(&self) -> &List {
        &self.listed.list
    }

    fn stream(&self) -> Stream {
        Stream::Private
    }

    fn invocation(&self, wanted: &[usize], options: Options) -> io::Result<Invocation> {
        let threads = options.threads.unwrap_or(options.usual_threads).min(self.most_threads);
        let names: Vec<&str> = self.list().tests.iter().map(|test| &*test.name).collect();
        let (filters, tests) = rustdoc_options::filters(&names, wanted);
        let mut words: Vec<String> = [vec![format!("--test-threads={threads}")], filters].concat();
        // This option also keeps rustdoc from merging doctests, which would bypass the wrapper that enforces timeouts.
        words.extend((options.shows_output || options.limit.is_some()).then(|| "--show-output".into()));
        words.extend(options.is_uncaptured.then(|| "--nocapture".into()));
        let command = self.listed.rustdoc_with(words.iter().map(String::as_str));
        let mut invocation =
            Invocation { command, tests, threads, is_captured: !options.is_uncaptured, ..Invocation::default() };
        match options.limit {
            Some(limit) if rustdoc_options::takes_runner(&invocation.command[0]) => {
                let alarm = invocation.folder.insert(tempfile::tempdir()?).path().join("timeout");
                rustdoc_options::limit_doctests(&mut invocation.command, limit, &alarm)?;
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
