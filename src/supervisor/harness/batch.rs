//! One process of a harness, and how far it has come.
//!
//! libtest does not say when it starts a test. But it starts them in the order of its list, as threads come free.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use super::log::{Log, Verdict};
use super::transcript::{Names, Transcript};
use crate::harness::{Harness, Invocation, Kind};
use crate::os::Program;
use crate::os::test_process::{LogFile, TestProcess};
use crate::time_limit::Stopwatch;

const NAP: Duration = Duration::from_millis(16);
/// Waking for every line of a program with quick tests would take a core from them.
const REST: Duration = Duration::from_millis(1);
/// A harness gets at least this long to end after its last test, where there is a time limit at all.
const EXIT_TIME: Duration = Duration::from_secs(2);
/// What a doctest gets on top of its limit, where the time of compiling it cannot be told apart.
const COMPILE_TIME: Duration = Duration::from_secs(15);

/// A test that has its verdict.
pub struct Ended {
    pub test: usize,
    pub verdict: Verdict,
    pub duration: Duration,
}

pub struct Batch {
    harness: Arc<Harness>,
    process: TestProcess,
    file: LogFile,
    log: Log,
    pub transcript: Transcript,
    /// The tests of each name that have no verdict yet. Doctests can share one.
    awaited: HashMap<String, VecDeque<usize>>,
    /// The names of those that will have a section.
    owed: HashSet<String>,
    shows_output: bool,
    /// See [`Invocation::keeps_time`].
    keeps_time: bool,
    pub unstarted: VecDeque<usize>,
    /// Each with the time at which it started.
    running: VecDeque<(usize, Duration)>,
    threads: usize,
    stopwatch: Stopwatch,
    /// When the last verdict came.
    pub last_news: Duration,
}

impl Batch {
    /// `start` gives the invocation and its program, given where the log is.
    pub fn start(
        harness: &Arc<Harness>,
        threads: usize,
        shows_output: bool,
        start: impl FnOnce(&std::path::Path) -> io::Result<(Invocation, Program)>,
    ) -> io::Result<Batch> {
        let file = LogFile::new()?;
        let (Invocation { tests, keeps_time, .. }, program) = start(&file.path)?;
        let mut awaited: HashMap<String, VecDeque<usize>> = HashMap::new();
        for &test in &tests {
            awaited.entry(harness.tests[test].name.clone()).or_default().push_back(test);
        }
        let mut batch = Batch {
            harness: harness.clone(),
            process: TestProcess::start(&program)?,
            file,
            log: Log::default(),
            transcript: Transcript::default(),
            awaited,
            owed: HashSet::new(),
            shows_output,
            keeps_time,
            unstarted: tests.into(),
            running: VecDeque::new(),
            threads,
            stopwatch: Stopwatch::start(),
            last_news: Duration::ZERO,
        };
        batch.fill_threads();
        Ok(batch)
    }

    fn fill_threads(&mut self) {
        while self.running.len() < self.threads
            && let Some(test) = self.unstarted.pop_front()
        {
            self.running.push_back((test, self.stopwatch.elapsed()));
        }
    }

    /// Each with how long it has been, the longest first.
    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        let now = self.stopwatch.elapsed();
        self.running.iter().map(move |&(test, since)| (test, now - since))
    }

    /// Whether a test has outlasted `limit`, or the process has after its last test. Zero is no limit.
    pub fn is_late(&self, limit: Duration) -> bool {
        if self.keeps_time {
            return self.log.tells_of_timeout;
        } else if limit.is_zero() {
            return false;
        }
        let limit = if self.harness.kind == Kind::Rustdoc { limit + COMPILE_TIME } else { limit };
        match self.running().next() {
            Some((_, longest)) => longest > limit,
            None => self.stopwatch.elapsed() - self.last_news > limit.max(EXIT_TIME),
        }
    }

    /// Lets it go on for a little, and adds to `ended`. Returns whether the process has ended.
    pub fn wait(&mut self, ended: &mut Vec<Ended>) -> bool {
        self.process.rest(REST);
        let has_ended = self.process.wait(Some(&self.file), NAP);
        self.stopwatch.lap();
        self.read(ended, false);
        has_ended
    }

    /// Kills whatever is left of it.
    pub fn finish(&mut self, ended: &mut Vec<Ended>) -> ExitStatus {
        let status = self.process.finish();
        self.read(ended, true);
        status
    }

    fn read(&mut self, ended: &mut Vec<Ended>, is_last: bool) {
        // In this order, so that the verdict of a test is known by the time that its section is read.
        let (printed, logged) = (self.process.read(), self.file.read());
        let is_awaited = |name: &str| self.awaited.get(name).is_some_and(|tests| !tests.is_empty());
        for (name, verdict) in self.log.read(&logged, &is_awaited) {
            let Some(test) = self.awaited.get_mut(&name).and_then(VecDeque::pop_front) else { continue };
            let position = self.running.iter().position(|&(running, _)| running == test);
            let started = position.and_then(|position| self.running.remove(position)).map(|(_, since)| since);
            if started.is_none() {
                self.unstarted.retain(|&other| other != test);
            }
            if let Verdict::Ignored(Some(reason)) = &verdict {
                self.transcript.expected.extend(reason.lines().skip(1).map(str::to_owned));
            }
            if self.shows_output || matches!(verdict, Verdict::Failed(_)) {
                self.owed.insert(name);
            }
            let now = self.stopwatch.elapsed();
            ended.push(Ended { test, verdict, duration: now - started.unwrap_or(self.last_news) });
            self.last_news = now;
            self.fill_threads();
        }
        let names =
            Names { is_test: &|name| self.awaited.contains_key(name), is_owed: &|name| self.owed.contains(name) };
        self.transcript.read(&printed, Some(&names).filter(|_| self.harness.kind != Kind::Custom));
        if is_last {
            self.transcript.end_line(&names);
        }
    }
}
