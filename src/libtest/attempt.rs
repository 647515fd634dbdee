//! Runs one process of a harness, and gives its output, write counts, times and exit to a [`Judge`].

use std::process::ExitStatus;
use std::time::Duration;
use std::{fs, io};

use super::console::Expected;
use super::details;
use super::dialect::{Clock, Dialect, Invocation, Stream};
use super::judge::{End, Judge, Setup};
pub use super::judge::{Failing, Reason};
use super::schedule::Ending;
use super::trust::Exit;
use crate::backend::{ListedTest, Outcome, Showing};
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
    judge: Judge<'a>,
}

impl<'a> Attempt<'a> {
    pub fn start(
        dialect: &'a dyn Dialect,
        invocation: Invocation,
        program: &Program,
        showing: Showing,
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
            showing,
            threads: invocation.threads,
            is_captured: invocation.is_captured,
            has_several_runs: dialect.has_several_runs(),
            prints_causes_last: dialect.prints_causes_last(),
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

    pub fn take_streamed(&mut self) -> Vec<u8> {
        self.judge.take_streamed()
    }

    pub fn take_confirmed(&mut self) -> Vec<(usize, Outcome)> {
        self.judge.take_confirmed()
    }

    pub fn take_failing(&mut self) -> Vec<Failing> {
        self.judge.take_failing()
    }

    pub fn is_credible(&self) -> bool {
        self.judge.is_credible()
    }

    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        self.judge.running()
    }

    /// Checks for a timeout. `longest` is the longest timeout of the wanted tests, or `None` if one of them has none.
    pub fn timeout(&self, limit_of: &dyn Fn(usize) -> Option<Duration>, longest: Option<Duration>) -> Option<Reason> {
        match &self.invocation.clock {
            Clock::Ours => self.judge.timeout(limit_of, longest, Duration::ZERO),
            Clock::OursWithExtra(extra) => self.judge.timeout(limit_of, longest, *extra),
            Clock::Theirs(alarm) => longest.filter(|_| alarm.exists()).map(|limit| self.judge.wrapper_timeout(limit)),
        }
    }

    /// Kills the process if it still runs, and returns its results and its last output for `--no-capture`.
    /// Where tests share a name, a failure goes to one of those that are `wanted`.
    pub fn finish(mut self, reason: Reason, wanted: &[usize]) -> (Ending, Vec<u8>) {
        let before_count: Vec<u8> = self.process.read();
        let write_count: Option<usize> = self.write_count();
        let has_exited: bool = matches!(reason, Reason::Exited);
        let status: ExitStatus = if has_exited { self.process.release() } else { self.process.finish() };
        let exit: Exit = match status.success() {
            _ if !has_exited || crash::of(status).is_some() => Exit::Killed,
            true => Exit::Success,
            false => Exit::Failure,
        };
        let after_count: Vec<u8> = self.process.read();
        let log: String = self.invocation.log.as_ref().and_then(|log| fs::read_to_string(log).ok()).unwrap_or_default();
        let end: End = End { reason, exit, before_count, write_count, after_count, log };
        self.judge.finish(&end, wanted, &|output| details::end_of_process(status, output))
    }
}
