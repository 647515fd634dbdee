//! The dialect of test binaries: libtest, harnesses that accept its command line, and binaries that count as one test.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io;

use rspec_worker::protocol::RawFailure;

use super::binary::{Harness, TestBinary};
use super::details;
use super::dialect::{Dialect, Explained, Invocation, Options, Stream};
use super::driver::Driver;
use crate::backend::{Batch, List, ListedTest, Sink};
use crate::os::process::MAX_ARGUMENT_BYTES;

/// The prefixes of the notes that libtest adds to the section of a `should_panic` test.
const NOTES: [&str; 4] = [
    "note: panic did not contain expected string",
    "note: expected panic with string value",
    "note: test did not panic as expected",
    "note: panicked after reporting success",
];
/// The system's overhead for each argument, on top of its text.
const BYTES_PER_ARGUMENT: usize = 20;

pub struct BinaryDialect<'a> {
    pub binary: &'a TestBinary,
    /// The environment variables that the binary gets on top of those of its launch.
    pub variables: &'a [(OsString, OsString)],
}

/// Runs a batch of the binary's tests.
pub fn run(binary: &TestBinary, batch: &Batch<'_>, sink: &mut dyn Sink) {
    let dialect = BinaryDialect { binary, variables: &batch.variables };
    let mut driver = Driver::new(&dialect, batch, sink);
    driver.is_isolated = batch.is_isolated && binary.harness == Harness::Libtest;
    driver.schedule.has_exact_durations = true;
    driver.run();
}

impl BinaryDialect<'_> {
    fn is_libtest(&self) -> bool {
        self.binary.harness == Harness::Libtest
    }

    /// The filters that select as many of `wanted` as fit on one command line, and all the tests that they select.
    ///
    /// A full run gets no arguments, as under cargo, since a test may start its binary again with the same arguments.
    fn filters(&self, wanted: &[usize]) -> (Vec<String>, Vec<usize>) {
        let tests = &self.binary.list.tests;
        // An isolated test must not cost more in a larger binary. libtest's list is sorted, so namesakes are adjacent.
        if let (&[test], true) = (wanted, self.is_libtest()) {
            let name: &String = &tests[test].name;
            let nearby = &tests[test.saturating_sub(1)..tests.len().min(test + 2)];
            let is_unique: bool = nearby.iter().filter(|own| own.name == *name).count() == 1;
            if is_unique && !name.starts_with('-') && tests.iter().any(|own| own.ignored.is_none() && own.name != *name)
            {
                return (vec!["--exact".to_owned(), name.clone()], vec![test]);
            }
        }
        let wanted_names: Vec<&str> = wanted.iter().map(|&test| tests[test].name.as_str()).collect();
        // A filter selects every test of that name, and an ignored test need not be filtered out.
        let running = |names: &[&str], with_ignored: bool| -> Vec<usize> {
            let names: HashSet<&str> = names.iter().copied().collect();
            let runs = |test: &ListedTest| names.contains(&*test.name) || (with_ignored && test.ignored.is_some());
            (0..tests.len()).filter(|&test| runs(&tests[test])).collect()
        };
        let kept = running(&wanted_names, true);
        let others = (0..tests.len()).filter(|test| kept.binary_search(test).is_err()).map(|test| &tests[test].name);
        let skips: Vec<String> = others.chain(&self.binary.spec_tests).map(|name| format!("--skip={name}")).collect();
        if skips.is_empty() {
            return (Vec::new(), kept);
        }
        // libtest-mimic takes only one name to run.
        let most_names = if self.is_libtest() { usize::MAX } else { 1 };
        let exact = ["--exact".to_owned()].into_iter();
        if wanted.len() > skips.len().min(most_names) && fitting(&skips) == skips.len() {
            return (exact.chain(skips).collect(), kept);
        }
        let names = &wanted_names[..fitting(&wanted_names).clamp(1, most_names)];
        let end_of_options = names.iter().any(|name| name.starts_with('-')).then_some("--");
        let filters = end_of_options.into_iter().chain(names.iter().copied()).map(str::to_owned);
        (exact.chain(filters).collect(), running(names, false))
    }
}

/// How many of `words` fit on one command line.
fn fitting(words: &[impl AsRef<str>]) -> usize {
    let mut bytes = 0;
    let fits = |word: &&_| {
        bytes += AsRef::<str>::as_ref(word).len() + BYTES_PER_ARGUMENT;
        bytes < MAX_ARGUMENT_BYTES
    };
    words.iter().take_while(fits).count()
}

impl Dialect for BinaryDialect<'_> {
    fn list(&self) -> &List {
        &self.binary.list
    }

    fn stream(&self) -> Stream {
        match self.binary.harness {
            // The write counts of a target runner say nothing about the binary's threads.
            Harness::Libtest if self.list().launch.runner.is_empty() => Stream::SharedBetweenThreads,
            Harness::Libtest | Harness::Cases => Stream::Shared,
            Harness::Custom(_) => Stream::Plain,
        }
    }

    fn has_several_runs(&self) -> bool {
        !self.is_libtest()
    }

    fn prints_causes_last(&self) -> bool {
        self.binary.harness == Harness::Cases
    }

    fn invocation(&self, wanted: &[usize], mut options: Options) -> io::Result<Invocation> {
        options.threads = match self.binary.harness {
            Harness::Custom(_) => Some(1),
            // Pass the count explicitly: these harnesses differ in whether they honour `RUST_TEST_THREADS`, and in
            // whether they run a single case on the main thread, which changes their output.
            Harness::Cases if wanted.len() == 1 => Some(1),
            Harness::Cases => options.threads.or_else(|| self.list().threads_from_variable(self.variables)),
            Harness::Libtest => options.threads,
        };
        let never_captures =
            self.list().variable("RUST_TEST_NOCAPTURE", self.variables).is_some_and(|value| value != "0");
        let can_capture = self.is_libtest() && !never_captures;
        let is_captured = can_capture && !options.is_uncaptured;
        let mut words: Vec<OsString> = Vec::new();
        words.extend(options.threads.map(|threads| format!("--test-threads={threads}").into()));
        words.extend((can_capture && options.is_uncaptured).then(|| "--nocapture".into()));
        words.extend((is_captured && options.shows_output).then(|| "--show-output".into()));
        let folder = (options.wants_log && self.is_libtest()).then(tempfile::tempdir).transpose()?;
        let log = folder.as_ref().map(|folder| folder.path().join("log")).filter(|log| log.to_str().is_some());
        words.extend(log.iter().flat_map(|log| ["--logfile".into(), log.into()]));
        let (filters, tests) = self.filters(wanted);
        words.extend(filters.into_iter().map(OsString::from));
        let threads = options.threads.unwrap_or(options.usual_threads);
        Ok(Invocation {
            command: self.binary.command_with(words),
            tests,
            threads,
            is_captured,
            log,
            folder,
            ..Invocation::default()
        })
    }

    /// libtest-mimic lists a case as `[KIND] NAME` if it has a kind.
    fn short_name<'a>(&self, name: &'a str) -> &'a str {
        name.strip_prefix('[').and_then(|rest| rest.split_once("] ")).map_or(name, |(_, name)| name)
    }

    /// Without capture, libtest puts only its own notes in a section.
    fn is_own_without_capture(&self, section: &str) -> bool {
        !self.is_libtest() || NOTES.iter().any(|note| section.trim_start().starts_with(note))
    }

    fn explain(&self, test: usize, section: Option<&str>, printed: &str) -> Option<Explained> {
        let name = &self.binary.list.tests[test].name;
        let text = section.unwrap_or_default();
        if !self.is_libtest() {
            // The section is the message. A panic is also printed at once, with its location, but from any thread.
            let message = section?.trim();
            let panic = message.strip_prefix("test panicked: ");
            let found = panic.and_then(|panic| details::panic(printed, |_, message| message.starts_with(panic)));
            let (location, printed) =
                found.map_or((None, printed.to_owned()), |(failure, rest)| (failure.location, rest));
            let message =
                if message.is_empty() { "the case failed without a message" } else { panic.unwrap_or(message) };
            let failure = RawFailure { location, ..RawFailure::bounded(message, None) };
            return Some(Explained { failure, section: String::new(), printed });
        }
        // In uncaptured output an error may be another test's, so prefer a panic, which names its thread.
        let own_cause = |text: &str| details::panic(text, |thread, _| thread == name).or_else(|| details::error(text));
        if let Some(at) = NOTES.iter().filter_map(|note| text.rfind(note)).max() {
            let location = own_cause(&text[..at]).or_else(|| own_cause(printed)).and_then(|(panic, _)| panic.location);
            let failure = RawFailure { location, ..RawFailure::bounded(text[at + "note: ".len()..].trim_end(), None) };
            return Some(Explained { failure, section: text[..at].to_owned(), printed: printed.to_owned() });
        }
        match details::last_cause(text, name) {
            Some((failure, section)) => Some(Explained { failure, section, printed: printed.to_owned() }),
            None => {
                own_cause(printed).map(|(failure, printed)| Explained { failure, section: text.to_owned(), printed })
            }
        }
    }
}
