//! Runs one process of a harness, and collects its results.

use std::collections::HashMap;
use std::process::ExitStatus;
use std::time::Duration;
use std::{fs, io, mem};

use rspec_engine::event::FailureKind;
use rspec_worker::protocol::RawFailure;

use super::console::Console;
use super::contract::{Outcome, Verdict};
use super::details::{self, tidy};
use super::dialect::{Clock, Dialect, Explained, Invocation, Showing, Stream};
use super::schedule::{Ending, LostProcess, Unfinished};
use super::timeline::{Overrun, Printed};
use super::trust::{Expected, TrustedVerdicts};
use crate::harness::{Harness, Kind};
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash};
use crate::supervisor::clip::ClippedOutput;
use crate::support::time_limit::Stopwatch;

const NAP: Duration = Duration::from_millis(16);
/// The pause between reads. Waking for every line of a binary with quick tests would take a core away from them.
const REST: Duration = Duration::from_millis(1);
/// If tests have timeouts, a process still gets at least this long before its first test and after its last.
const LEAST_IDLE_TIME: Duration = Duration::from_secs(2);
const SHARED_OUTPUT: &str = "[printed while this test ran, perhaps by another test]\n";

/// Why an attempt is over.
#[derive(Clone, Copy)]
pub enum Reason {
    Exited,
    Stopped,
    TimedOut { limit: Duration, culprit: Option<usize> },
}

pub struct Failing {
    pub test: usize,
    /// Whether the cause of the failure has been printed too, so that stopping the process would lose nothing.
    pub is_explained: bool,
}

pub struct Attempt<'a> {
    harness: &'a Harness,
    dialect: &'a dyn Dialect,
    invocation: Invocation,
    showing: Showing,
    process: TestProcess,
    console: Console,
    /// The whole output, searched for a panic that was not attributed to its test.
    transcript: ClippedOutput,
    stopwatch: Stopwatch,
    /// Whether every harness line read so far is known to come from the harness, and not from a test.
    is_genuine: bool,
    /// Whether the harness's write count, taken before the last read, is too low to account for those lines.
    is_in_doubt: bool,
    /// The slots that were printed as passed or ignored, and have not been returned to the caller yet.
    unconfirmed: Vec<usize>,
    /// The slots that were printed as failed.
    failing: Vec<usize>,
    /// How many of `failing` have been returned to the caller.
    failing_taken: usize,
}

impl<'a> Attempt<'a> {
    pub fn start(
        harness: &'a Harness,
        dialect: &'a dyn Dialect,
        invocation: Invocation,
        program: &Program,
        showing: Showing,
    ) -> io::Result<Attempt<'a>> {
        let expect = |&test: &usize| Expected {
            name: harness.tests[test].name.clone(),
            short_name: dialect.short_name(&harness.tests[test].name).to_owned(),
            ignored: harness.tests[test].ignored.clone(),
        };
        let expected = invocation.tests.iter().map(expect).collect();
        let mut console = Console::new(expected, invocation.threads, harness.kind != Kind::Libtest);
        console.streamed = (showing == Showing::AtOnce).then(Vec::new);
        if dialect.stream() == Stream::Plain {
            console.timeline.fill_threads();
        }
        Ok(Attempt {
            harness,
            dialect,
            invocation,
            showing,
            process: TestProcess::start(program)?,
            console,
            transcript: ClippedOutput::default(),
            stopwatch: Stopwatch::start(),
            is_genuine: false,
            is_in_doubt: false,
            unconfirmed: Vec::new(),
            failing: Vec::new(),
            failing_taken: 0,
        })
    }

    /// Waits briefly, reads the new output, and returns whether the process has ended.
    pub fn wait(&mut self) -> bool {
        self.process.rest(REST);
        let has_ended = self.process.wait(NAP);
        self.console.timeline.now += self.stopwatch.lap();
        self.read();
        has_ended
    }

    /// How many bytes the harness itself has written, if the system counts them for each thread.
    fn written_by_harness(&self) -> Option<u64> {
        let has_own_thread = self.dialect.stream() == Stream::SharedBetweenThreads;
        has_own_thread.then(|| self.process.bytes_from_main_thread()).flatten().filter(|&bytes| bytes > 0)
    }

    /// Whether the harness has written fewer bytes than we attributed to it, so that a test must have printed some.
    fn is_forged(&self) -> bool {
        self.written_by_harness().is_some_and(|written| written < self.console.own_bytes())
    }

    fn read(&mut self) {
        let stream = self.dialect.stream();
        let written_before = self.written_by_harness();
        let bytes = self.process.read();
        self.transcript.push(&bytes);
        match stream {
            Stream::Plain => self.console.add_stray(&String::from_utf8_lossy(&bytes)),
            _ => self.console.read(&bytes),
        }
        self.is_genuine = stream == Stream::Private || written_before == Some(self.console.own_bytes());
        self.is_in_doubt = written_before.is_some_and(|written| written < self.console.own_bytes());
        for slot in mem::take(&mut self.console.news) {
            let own = &mut self.console.timeline.slots[slot];
            if own.said == Some(Printed::Failed) {
                self.failing.push(slot);
            } else if self.showing != Showing::ForAll {
                own.output = Default::default();
                self.unconfirmed.push(slot);
            }
        }
    }

    /// Output under `--no-capture`.
    pub fn take_streamed(&mut self) -> Vec<u8> {
        self.console.streamed.as_mut().map(mem::take).unwrap_or_default()
    }

    /// The new passes that need not wait for the summary, since no test can have printed their lines.
    pub fn take_confirmed(&mut self) -> Vec<(usize, Outcome)> {
        if !self.is_genuine || self.console.is_imitated() {
            return Vec::new();
        }
        let mut slots = mem::take(&mut self.unconfirmed);
        slots.retain(|&slot| self.console.namesakes(slot).len() == 1);
        let outcome = |slot: usize| Some((self.invocation.tests[slot], self.unfailed(slot, self.said(slot)?)));
        slots.into_iter().filter_map(outcome).collect()
    }

    fn said(&self, slot: usize) -> Option<&Printed> {
        self.console.timeline.slots[slot].said.as_ref()
    }

    fn unfailed(&self, slot: usize, said: &Printed) -> Outcome {
        let listed =
            self.harness.tests[self.invocation.tests[slot]].ignored.clone().filter(|reason| !reason.is_empty());
        let verdict = if let Printed::Ignored(reason) = said {
            Verdict::Ignored(listed.or(reason.clone()))
        } else {
            Verdict::Passed
        };
        Outcome::new(verdict, self.console.timeline.duration(slot))
    }

    /// The tests newly printed as failed. Empty if something has imitated the harness's lines.
    pub fn take_failing(&mut self) -> Vec<Failing> {
        let new = mem::replace(&mut self.failing_taken, self.failing.len())..self.failing.len();
        let believed = if self.console.is_imitated() { &[][..] } else { &self.failing[new] };
        believed
            .iter()
            .map(|&slot| Failing { test: self.invocation.tests[slot], is_explained: self.has_cause(slot) })
            .collect()
    }

    /// Whether the lines read so far are reliable enough to justify stopping the process.
    pub fn is_credible(&self) -> bool {
        !self.console.is_imitated() && !self.is_in_doubt
    }

    fn has_cause(&self, slot: usize) -> bool {
        let own = &self.console.timeline.slots[slot];
        !self.invocation.is_captured
            && (own.should_panic
                || self.dialect.explain(self.invocation.tests[slot], None, &own.output.text()).is_some())
    }

    /// The running tests with their elapsed times, the longest first.
    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        let timeline = &self.console.timeline;
        timeline.running().iter().map(|&slot| (self.invocation.tests[slot], timeline.duration(slot)))
    }

    /// Checks for a timeout. `longest` is the longest timeout of the wanted tests, or `None` if one of them has none.
    pub fn timeout(&self, limit_of: &dyn Fn(usize) -> Option<Duration>, longest: Option<Duration>) -> Option<Reason> {
        let timeline = &self.console.timeline;
        let tests = &self.invocation.tests;
        let blame = |slot: usize, is_sure: bool| (is_sure && !self.console.is_imitated()).then_some(tests[slot]);
        let extra = match &self.invocation.clock {
            Clock::Ours => Duration::ZERO,
            Clock::OursWithExtra(extra) => *extra,
            Clock::Theirs(alarm) => {
                let culprit = timeline.running().first().and_then(|&slot| blame(slot, timeline.running().len() == 1));
                return alarm.exists().then_some(Reason::TimedOut { limit: longest?, culprit });
            }
        };
        match timeline.overrun(|slot| Some(limit_of(tests[slot])?.saturating_add(extra))) {
            Some(Overrun { slot, was_alone }) => {
                Some(Reason::TimedOut { limit: limit_of(tests[slot])?, culprit: blame(slot, was_alone) })
            }
            None => {
                let limit: Duration = longest?;
                let idle_time =
                    if timeline.running().is_empty() { timeline.now - timeline.last_news } else { Duration::ZERO };
                let allowed = limit.saturating_add(extra).max(LEAST_IDLE_TIME);
                // A hung test can keep printing lines that look like progress, so the whole process has a timeout too.
                let allowed_in_all = allowed.saturating_mul(tests.len() as u32 + 2);
                let is_late = idle_time > allowed || (self.console.is_imitated() && timeline.now > allowed_in_all);
                is_late.then_some(Reason::TimedOut { limit, culprit: None })
            }
        }
    }

    /// Kills the process if it still runs, and returns its results and its last output for `--no-capture`.
    ///
    /// Where tests share a name, a failure goes to one of those that are `wanted`.
    pub fn finish(mut self, reason: Reason, wanted: &[usize]) -> (Ending, Vec<u8>) {
        // Use the verdicts from when we decided to stop. Output between then and the kill cannot be checked, and must
        // not undo that decision.
        let said_before_stop: Option<Vec<Option<Printed>>> = (matches!(reason, Reason::Stopped) && self.is_credible())
            .then(|| self.console.timeline.slots.iter().map(|slot| slot.said.clone()).collect());
        self.read();
        // A process about to be killed may still finish, so check the write count only after an exit or a forged line.
        if (matches!(reason, Reason::Exited) || self.is_forged())
            && let Some(written) = self.written_by_harness()
        {
            self.console.check_against(written);
        }
        let status = if matches!(reason, Reason::Exited) { self.process.release() } else { self.process.finish() };
        self.read();
        self.console.finish();
        let (mut trusted, hid_summary) = self.trusted_verdicts(reason, status, said_before_stop);
        self.favour(wanted, &mut trusted.verdicts);
        let loss = self.loss(reason, status, &trusted);
        let mut unfinished: Vec<Unfinished> = Vec::new();
        for slot in (0..trusted.verdicts.len()).filter(|&slot| trusted.verdicts[slot].is_none()) {
            let own = &self.console.timeline.slots[slot];
            if own.started.is_some() || self.console.is_imitated() {
                let duration = self.console.timeline.duration(slot);
                let output = self.shown(&own.output.text());
                unfinished.push(Unfinished { test: self.invocation.tests[slot], duration, output });
            }
        }
        let (outcomes, after_summary) = self.outcomes(&trusted);
        self.console.add_stray(&tidy(&after_summary));
        let printed = self.console.stray.take();
        // Uncaptured output has already been attributed to its tests.
        let has_no_owner = self.invocation.is_captured || loss.is_some();
        let output = if has_no_owner { self.shown(&printed) } else { self.shown(&after_summary) };
        let was_captured = self.invocation.is_captured;
        let has_exited_early = matches!(reason, Reason::Exited) && crash::of(status).is_none() && loss.is_some();
        (
            Ending { outcomes, unfinished, loss, was_captured, has_exited_early, hid_summary, output },
            self.take_streamed(),
        )
    }

    fn shown(&self, output: &str) -> String {
        if self.showing == Showing::AtOnce { String::new() } else { tidy(output) }
    }

    /// The verdicts to trust, and whether the test's verdict came only from the `--logfile`.
    fn trusted_verdicts(
        &self,
        reason: Reason,
        status: ExitStatus,
        said_before_stop: Option<Vec<Option<Printed>>>,
    ) -> (TrustedVerdicts, bool) {
        let has_chosen_status = matches!(reason, Reason::Exited) && crash::of(status).is_none();
        let has_succeeded = has_chosen_status.then(|| status.success());
        let only = |said: Option<Printed>| TrustedVerdicts { is_whole: said.is_some(), verdicts: vec![said] };
        if self.dialect.stream() == Stream::Plain {
            return (only((has_succeeded == Some(true)).then_some(Printed::Passed)), false);
        }
        let mut trusted = match said_before_stop {
            Some(verdicts) => TrustedVerdicts { verdicts, is_whole: false },
            None => self.console.evidence().trusted(has_succeeded),
        };
        let log = self.invocation.log.as_ref().and_then(|log| fs::read_to_string(log).ok()).unwrap_or_default();
        // Distrust the log after an imitation: a test that runs its own binary again would write to the same log.
        match (trusted.is_whole || !self.console.may_have_finished(), log.split([' ', ':']).next(), has_succeeded) {
            (false, Some("ok"), Some(true)) => return (only(Some(Printed::Passed)), true),
            (false, Some("failed"), Some(false)) => return (only(Some(Printed::Failed)), true),
            _ => {}
        }
        if matches!(reason, Reason::Stopped) && !trusted.is_whole && !self.invocation.is_captured {
            // A `FAILED` line without a printed cause may have come from another test.
            for &slot in self.failing.iter().filter(|&&slot| self.harness.kind != Kind::Cases && !self.has_cause(slot))
            {
                trusted.verdicts[slot] = None;
            }
        }
        (trusted, false)
    }

    fn favour(&self, wanted: &[usize], verdicts: &mut [Option<Printed>]) {
        let is_wanted = |slot: usize| wanted.contains(&self.invocation.tests[slot]);
        for slot in 0..verdicts.len() {
            if verdicts[slot] == Some(Printed::Failed)
                && !is_wanted(slot)
                && let Some(&other) = self
                    .console
                    .namesakes(slot)
                    .iter()
                    .find(|&&other| is_wanted(other) && verdicts[other] != verdicts[slot])
            {
                verdicts.swap(slot, other);
            }
        }
    }

    fn loss(&self, reason: Reason, status: ExitStatus, trusted: &TrustedVerdicts) -> Option<LostProcess> {
        match reason {
            Reason::Stopped => None,
            Reason::TimedOut { limit, culprit } => {
                let mut failure = details::timeout(limit);
                if self.invocation.is_captured {
                    failure.message += " --no-capture shows what it had printed.";
                }
                // The test may have finished just as the process was killed.
                let is_open = |test: &usize| {
                    self.invocation.tests.iter().zip(&trusted.verdicts).any(|(own, said)| own == test && said.is_none())
                };
                // Imitated lines, which may be detected only now, can have made the test seem to run alone.
                let culprit = culprit.filter(|test| is_open(test) && !self.console.is_imitated());
                Some(LostProcess { failure, culprit })
            }
            Reason::Exited if trusted.is_whole => None,
            Reason::Exited => {
                let message = details::end_of_process(status, &self.console.stray.text());
                let is_plain = self.dialect.stream() == Stream::Plain;
                let has_crashed = crash::of(status).is_some();
                let kind = if is_plain && !has_crashed { FailureKind::Error } else { FailureKind::Crash };
                let slots = &self.console.timeline.slots;
                let open: Vec<usize> = (0..slots.len())
                    .filter(|&slot| slots[slot].started.is_some() && trusted.verdicts[slot].is_none())
                    .collect();
                // After a normal exit, the harness may have run more tests unseen, if a test redirected its stdout.
                let is_sure = open.len() == 1 && !self.console.is_imitated() && (is_plain || has_crashed);
                let culprit = is_sure.then(|| self.invocation.tests[open[0]]);
                Some(LostProcess { failure: RawFailure { kind, ..RawFailure::new(message) }, culprit })
            }
        }
    }

    /// Also returns what the process has printed after its summary.
    fn outcomes(&mut self, trusted: &TrustedVerdicts) -> (Vec<(usize, Outcome)>, String) {
        let harness = self.harness;
        let dialect = self.dialect;
        let name_of = |test: usize| dialect.short_name(&harness.tests[test].name);
        let verdicts = || trusted.verdicts.iter().enumerate().filter_map(|(slot, said)| Some((slot, said.as_ref()?)));
        let mut owed_sections: HashMap<&str, usize> = HashMap::new();
        for (slot, _) in verdicts().filter(|(_, said)| **said == Printed::Failed || self.showing == Showing::ForAll) {
            *owed_sections.entry(name_of(self.invocation.tests[slot])).or_default() += 1;
        }
        let (mut sections, after_summary) = mem::take(&mut self.console.closing).into_sections(&owed_sections);
        let mut outcomes: Vec<(usize, Outcome)> = Vec::new();
        for (slot, said) in verdicts() {
            let test = self.invocation.tests[slot];
            // Among tests of one name, the sections of passed tests come before those of failed ones.
            let own = sections.get_mut(name_of(test)).filter(|own| !own.is_empty());
            let outcome = match said {
                Printed::Failed => self.failed(slot, own.and_then(Vec::pop), trusted.is_whole),
                _ if self.showing == Showing::ForAll || dialect.stream() == Stream::Plain => {
                    let section = own.map(|own| own.remove(0)).unwrap_or_default();
                    let printed = if self.invocation.is_captured {
                        String::new()
                    } else {
                        self.console.timeline.slots[slot].output.text()
                    };
                    Outcome { output: self.output_of(slot, &section, &printed), ..self.unfailed(slot, said) }
                }
                _ => self.unfailed(slot, said),
            };
            outcomes.push((test, outcome));
        }
        (outcomes, after_summary)
    }

    fn failed(&self, slot: usize, section: Option<String>, is_whole: bool) -> Outcome {
        let section = section.filter(|text| self.invocation.is_captured || self.dialect.is_own_without_capture(text));
        let own = &self.console.timeline.slots[slot];
        let printed = own.output.text();
        let explain = |printed: &str| self.dialect.explain(self.invocation.tests[slot], section.as_deref(), printed);
        let has_place = |explained: &Explained| explained.failure.location.is_some();
        let mut explained = explain(&printed);
        if self.dialect.stream() != Stream::Private
            && !self.invocation.is_captured
            && !explained.as_ref().is_some_and(has_place)
            && let Some(found) = explain(&self.transcript.text()).filter(has_place)
        {
            explained = Some(Explained { printed: printed.clone(), ..found });
        }
        let lacks_details =
            section.is_none() && !is_whole && (self.invocation.is_captured || explained.is_none() && !own.should_panic);
        let Explained { mut failure, section: rest, printed } = explained.unwrap_or_else(|| {
            let message = match (lacks_details, own.should_panic) {
                (true, _) => "the test failed, and its process ended before it printed why",
                (false, true) => "test did not panic as expected",
                (false, false) => "the test failed without a message",
            };
            Explained { failure: RawFailure::new(message), section: section.clone().unwrap_or_default(), printed }
        });
        if own.should_panic && section.is_none() && failure.location.is_some() {
            failure.message = format!("panic did not contain expected string\npanic message: {}", failure.message);
        }
        let duration = self.console.timeline.duration(slot);
        let output = self.output_of(slot, &rest, &printed);
        Outcome { lacks_details, ..Outcome::failed(failure, duration, output) }
    }

    fn output_of(&self, slot: usize, section: &str, printed: &str) -> String {
        let printed = self.shown(printed);
        let is_shared = self.console.timeline.slots[slot].shares_output && !printed.is_empty();
        [tidy(section).as_str(), if is_shared { SHARED_OUTPUT } else { "" }, &printed].concat()
    }
}
