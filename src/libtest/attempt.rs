//! Runs one process of a harness, and gives its output, write counts, times and exit to a [`Judge`].

use std::process::ExitStatus;
use std::time::Duration;
use std::{fs, io};

use super::console::Expected;
use super::details;
use super::dialect::{Clock, Dialect, Invocation, Stream};
use super::judge::{End, Judge, Reason, Setup};
use super::schedule::Ending;
use super::trust::Exit;
use crate::backend::{ListedTest, Settings};
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash};
use crate::support::time_limit::Stopwatch;

const LONGEST_WAIT: Duration = Duration::from_millis(16);
/// Waking for every line of a binary with quick tests would take a core away from them.
const PAUSE_BETWEEN_READS: Duration = Duration::from_millis(1);

pub struct Attempt<'a> {
    invocation: Invocation,
    process: TestProcess,
    has_own_thread: bool,
    stopwatch: Stopwatch,
    pub judge: Judge<'a>,
}

impl<'a> Attempt<'a> {
    pub fn start(
        dialect: &'a dyn Dialect,
        invocation: Invocation,
        program: &Program,
        settings: &Settings,
    ) -> io::Result<Attempt<'a>> {
        let tests: &[ListedTest] = &dialect.list().tests;
        let expect = |&test: &usize| Expected {
            test,
            name: tests[test].name.clone(),
            short_name: dialect.short_name(&tests[test].name).to_owned(),
            ignored: tests[test].ignored.clone(),
        };
        let setup: Setup<'a> = Setup {
            dialect,
            showing: settings.showing(),
            threads: invocation.threads,
            is_captured: invocation.is_captured,
            has_several_runs: dialect.has_several_runs(),
            prints_causes_last: dialect.prints_causes_last(),
            start_limit: Some(settings.load_timeout_ms)
                .filter(|&ms| ms > 0)
                .map_or(Duration::MAX, Duration::from_millis),
        };
        let has_own_thread: bool = dialect.stream() == Stream::SharedBetweenThreads;
        let judge: Judge<'a> = Judge::new(invocation.tests.iter().map(expect).collect(), setup);
        let process: TestProcess = TestProcess::start(program)?;
        Ok(Attempt { invocation, process, has_own_thread, stopwatch: Stopwatch::start(), judge })
    }

    /// Waits briefly, reads the new output, and returns whether the process has ended.
    pub fn wait(&mut self) -> bool {
        self.process.rest(PAUSE_BETWEEN_READS);
        let has_ended: bool = self.process.wait(LONGEST_WAIT);
        let (elapsed, write_count) = (self.stopwatch.lap(), self.write_count());
        self.judge.read(elapsed, write_count, &self.process.read());
        has_ended
    }

    /// How many bytes the harness itself has written, if it has its own thread and the system counts for each thread.
    fn write_count(&self) -> Option<usize> {
        let bytes: u64 = self.has_own_thread.then(|| self.process.bytes_from_main_thread())??;
        usize::try_from(bytes).ok().filter(|&bytes| bytes > 0)
    }

    /// Checks for a timeout. `longest` is the longest timeout of the wanted tests, or `None` if one of them has none.
    pub fn timeout(&self, limit_of: &dyn Fn(usize) -> Option<Duration>, longest: Option<Duration>) -> Option<Reason> {
        match &self.invocation.clock {
            Clock::Ours => self.judge.timeout(limit_of, longest, Duration::ZERO),
            Clock::OursWithExtra(extra) => self.judge.timeout(limit_of, longest, *extra),
            Clock::Theirs(alarm) => longest.filter(|_| alarm.exists()).map(|limit| self.judge.wrapper_timeout(limit)),
        }
    }

    /// Stops the process if it still runs, and returns its results and its last output for `--no-capture`.
    /// Where tests share a name, a failure goes to one of those that are `wanted`.
    pub fn finish(mut self, reason: Reason, wanted: &[usize], grace_period: Duration) -> (Ending, Vec<u8>) {
        let before_count: Vec<u8> = self.process.read();
        let write_count: Option<usize> = self.write_count();
        let has_exited: bool = matches!(reason, Reason::Exited);
        // What a test prints once it has been told to stop is no verdict.
        let after_count: Vec<u8> = self.process.read();
        let status: ExitStatus = if has_exited { self.process.release() } else { self.process.stop(grace_period) };
        let exit: Exit = match status.success() {
            _ if !has_exited || crash::of(status).is_some() => Exit::Killed,
            true => Exit::Success,
            false => Exit::Failure,
        };
        let log: String = self.invocation.log.as_ref().and_then(|log| fs::read_to_string(log).ok()).unwrap_or_default();
        let end: End = End { reason, exit, before_count, write_count, after_count, log };
        self.judge.finish(&end, wanted, &|output| details::end_of_process(status, output))
    }
}
