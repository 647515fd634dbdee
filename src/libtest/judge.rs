//! Turns the output, write counts, times and exit of one harness process into results. It does no I/O.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::mem;
use std::time::Duration;

use rspec_engine::event::FailureKind;
use rspec_worker::protocol::RawFailure;

use super::closing::Summary;
use super::console::{Author, Console, Expected};
use super::details::{self, tidy};
use super::dialect::{Dialect, Explained, Stream};
use super::schedule::{Ending, LostProcess, Unfinished};
use super::timeline::{Printed, Slot, Timeline};
use super::trust::{Exit, TrustedVerdicts};
use crate::backend::{ClippedOutput, Outcome, Showing, Verdict};

/// If tests have timeouts, a process still gets at least this long before its first test and after its last.
const LEAST_IDLE_TIME: Duration = Duration::from_secs(2);
const SHARED_OUTPUT: &str = "[printed while this test ran, perhaps by another test]\n";

pub struct Setup<'a> {
    pub dialect: &'a dyn Dialect,
    pub showing: Showing,
    pub threads: usize,
    pub is_captured: bool,
    /// Whether the harness may go on with more tests after a summary.
    pub has_several_runs: bool,
    /// Whether the harness says why a test failed only after its last test, even without capture.
    pub prints_causes_last: bool,
    /// How long the harness may take to reach its first test, if its tests have timeouts.
    pub start_limit: Duration,
}

/// Why an attempt is over.
#[derive(Clone, Copy)]
pub enum Reason {
    Exited,
    Stopped,
    TimedOut { limit: Duration, culprit: Option<usize> },
}

/// How a process has ended, and its remaining output: before and after its last write count was taken.
pub struct End {
    pub reason: Reason,
    pub exit: Exit,
    pub before_count: Vec<u8>,
    pub write_count: Option<usize>,
    pub after_count: Vec<u8>,
    /// The text of the `--logfile`, if any.
    pub log: String,
}

pub struct Failing {
    pub test: usize,
    /// Whether the cause of the failure has been printed too, so that stopping the process would lose nothing.
    pub is_explained: bool,
}

pub struct Judge<'a> {
    setup: Setup<'a>,
    console: Console,
    /// The whole output, searched for a panic that was not attributed to its test.
    transcript: ClippedOutput,
    /// The slots that were printed as passed or ignored, and have not been returned to the caller yet.
    unconfirmed: Vec<usize>,
    /// The slots that were printed as failed. The first `failing_taken` have been returned to the caller.
    failing: Vec<usize>,
    failing_taken: usize,
}

impl<'a> Judge<'a> {
    pub fn new(expected: Vec<Expected>, setup: Setup<'a>) -> Judge<'a> {
        let mut console: Console = Console::new(expected, setup.threads, setup.has_several_runs);
        console.streamed = (setup.showing == Showing::AtOnce).then(Vec::new);
        if setup.dialect.stream() == Stream::Plain {
            console.timeline.fill_threads();
        }
        let transcript: ClippedOutput = ClippedOutput::default();
        Judge { setup, console, transcript, unconfirmed: Vec::new(), failing: Vec::new(), failing_taken: 0 }
    }

    /// `elapsed` is the time since the last read. `write_count` is how many bytes the harness itself had written in
    /// all, just before `bytes` were read.
    pub fn read(&mut self, elapsed: Duration, write_count: Option<usize>, bytes: &[u8]) {
        self.console.timeline.now += elapsed;
        self.transcript.push(bytes);
        match self.setup.dialect.stream() {
            Stream::Plain => self.console.add_stray(&String::from_utf8_lossy(bytes)),
            _ => self.console.read(bytes),
        }
        self.console.author = match write_count.map(|count| count.cmp(&self.console.harness_bytes)) {
            _ if self.console.is_forged() => Author::Test,
            _ if self.setup.dialect.stream() == Stream::Private => Author::Harness,
            Some(Ordering::Equal) => Author::Harness,
            Some(Ordering::Less) => Author::PerhapsTest,
            Some(Ordering::Greater) | None => Author::Unknown,
        };
        for slot in mem::take(&mut self.console.new_verdicts) {
            if self.slot(slot).verdict == Some(Printed::Failed) {
                self.failing.push(slot);
            } else if self.setup.showing != Showing::ForAll {
                self.console.timeline.slots[slot].output = ClippedOutput::default();
                self.unconfirmed.push(slot);
            }
        }
    }

    fn slot(&self, slot: usize) -> &Slot {
        &self.console.timeline.slots[slot]
    }

    fn test(&self, slot: usize) -> usize {
        self.console.expected[slot].test
    }

    /// Output under `--no-capture`.
    pub fn take_streamed(&mut self) -> Vec<u8> {
        self.console.streamed.as_mut().map(mem::take).unwrap_or_default()
    }

    /// The new passes that need not wait for the summary, since no test can have printed their lines.
    pub fn take_confirmed(&mut self) -> Vec<(usize, Outcome)> {
        let slots = if self.console.author == Author::Harness { mem::take(&mut self.unconfirmed) } else { Vec::new() };
        let outcome = |slot: usize| Some((self.test(slot), self.outcome(slot, self.slot(slot).verdict.as_ref()?)));
        slots.into_iter().filter(|&slot| self.console.slots_of_same_name(slot).len() == 1).filter_map(outcome).collect()
    }

    /// The tests newly printed as failed. Empty once a line has been forged.
    pub fn take_failing(&mut self) -> Vec<Failing> {
        let taken: usize = mem::replace(&mut self.failing_taken, self.failing.len());
        let believed: &[usize] = if self.console.is_forged() { &[] } else { &self.failing[taken..] };
        believed.iter().map(|&slot| Failing { test: self.test(slot), is_explained: self.has_cause(slot) }).collect()
    }

    /// Whether the lines read so far are reliable enough to justify stopping the process.
    pub fn is_credible(&self) -> bool {
        matches!(self.console.author, Author::Harness | Author::Unknown)
    }

    fn has_cause(&self, slot: usize) -> bool {
        let explain = || self.setup.dialect.explain(self.test(slot), None, &self.slot(slot).output.text());
        !self.setup.is_captured && (self.slot(slot).should_panic || explain().is_some())
    }

    /// The running tests with their elapsed times, the longest first.
    pub fn running(&self) -> impl Iterator<Item = (usize, Duration)> {
        self.console.timeline.running().iter().map(|&slot| (self.test(slot), self.console.timeline.duration(slot)))
    }

    /// The test to blame, if `slots` has only one. Forged lines can make a test seem to run alone.
    fn culprit_among(&self, slots: &[usize]) -> Option<usize> {
        (slots.len() == 1 && !self.console.is_forged()).then(|| self.test(slots[0]))
    }

    /// The timeout that a wrapper process has reported, without naming its test.
    pub fn wrapper_timeout(&self, limit: Duration) -> Reason {
        Reason::TimedOut { limit, culprit: self.culprit_among(self.console.timeline.running()) }
    }

    /// Checks each test against its timeout, and an idle process against the `longest`. Both get `extra` time.
    pub fn timeout(
        &self,
        limit_of: &dyn Fn(usize) -> Option<Duration>,
        longest: Option<Duration>,
        extra: Duration,
    ) -> Option<Reason> {
        let timeline: &Timeline = &self.console.timeline;
        let allowed_for = |slot: usize| Some(limit_of(self.test(slot))?.saturating_add(extra));
        if let Some(slot) = timeline.stalled(allowed_for) {
            // A harness with fewer threads than expected names a test as it starts, which we took for its end.
            let is_sure: bool = self.console.awaiting_verdict.is_none_or(|named| named == slot);
            let culprit: Option<usize> = self.culprit_among(timeline.running()).filter(|_| is_sure);
            return Some(Reason::TimedOut { limit: limit_of(self.test(slot))?, culprit });
        }
        let limit: Duration = longest?;
        let allowed: Duration = limit.saturating_add(extra).max(LEAST_IDLE_TIME);
        if self.is_starting() {
            let limit: Duration = self.setup.start_limit.max(allowed);
            return (timeline.now > limit).then_some(Reason::TimedOut { limit, culprit: None });
        }
        let is_idle: bool = timeline.running().is_empty() && timeline.now - timeline.last_progress > allowed;
        // A hung test can keep printing lines that look like progress, so the whole process has a timeout too.
        let is_late: bool = timeline.now > allowed.saturating_mul(timeline.slots.len() as u32 + 2);
        (is_idle || (is_late && self.console.is_forged())).then_some(Reason::TimedOut { limit, culprit: None })
    }

    /// Whether the harness has yet to reach its first test.
    fn is_starting(&self) -> bool {
        self.console.timeline.slots.first().is_some_and(|first| first.started.is_none())
            && self.console.timeline.last_progress.is_zero()
    }

    /// The results, and the last output for `--no-capture`. `describe` words an early exit, given the tests' output.
    pub fn finish(mut self, end: &End, wanted: &[usize], describe: &dyn Fn(&str) -> String) -> (Ending, Vec<u8>) {
        let (mut trusted, hid_summary) = self.read_to_end(end);
        trusted.move_failures_to(wanted, &self.console);
        let mut undecided: Vec<usize> = (0..trusted.verdicts.len()).collect();
        undecided.retain(|&slot| trusted.verdicts[slot].is_none());
        undecided.retain(|&slot| self.slot(slot).started.is_some() || self.console.is_forged());
        let loss: Option<LostProcess> = match end.reason {
            Reason::Exited if !trusted.is_complete => Some(self.early_exit(end.exit, &undecided, describe)),
            Reason::Exited | Reason::Stopped => None,
            Reason::TimedOut { limit, .. } if self.is_starting() => {
                Some(LostProcess { failure: details::slow_start(limit), culprit: None })
            }
            Reason::TimedOut { limit, culprit } => {
                let mut failure: RawFailure = details::timeout(limit);
                failure.message += if self.setup.is_captured { " --no-capture shows what it had printed." } else { "" };
                // The last output may show that the test finished just in time, or that lines were forged.
                let is_undecided = |&test: &usize| undecided.iter().any(|&slot| self.test(slot) == test);
                let culprit: Option<usize> = culprit.filter(|test| is_undecided(test) && !self.console.is_forged());
                Some(LostProcess { failure, culprit })
            }
        };
        let unfinished = |&slot: &usize| Unfinished {
            test: self.test(slot),
            duration: self.console.timeline.duration(slot),
            output: self.shown(&self.slot(slot).output.text()),
        };
        let unfinished: Vec<Unfinished> = undecided.iter().map(unfinished).collect();
        let (outcomes, after_summary) = self.outcomes(&trusted);
        self.console.add_stray(&tidy(&after_summary));
        let was_captured: bool = self.setup.is_captured;
        // Uncaptured output has already been attributed to its tests.
        let output: String =
            self.shown(&if was_captured || loss.is_some() { self.console.stray.text() } else { after_summary });
        let has_exited_early: bool = end.exit != Exit::Killed && loss.is_some();
        let ending: Ending = Ending { outcomes, unfinished, loss, was_captured, has_exited_early, hid_summary, output };
        (ending, self.take_streamed())
    }

    /// Returns the verdicts to trust, and whether they came only from the `--logfile`.
    fn read_to_end(&mut self, end: &End) -> (TrustedVerdicts, bool) {
        let is_stopped: bool = matches!(end.reason, Reason::Stopped);
        // Output between our decision to stop and the kill cannot be checked, and must not undo that decision.
        let before_stop: Option<Vec<Option<Printed>>> = (is_stopped && self.is_credible())
            .then(|| self.console.timeline.slots.iter().map(|slot| slot.verdict.clone()).collect());
        self.read(Duration::ZERO, None, &end.before_count);
        let is_count_too_low: bool = end.write_count.is_some_and(|count| count < self.console.harness_bytes);
        if is_count_too_low {
            self.console.author = Author::Test;
        }
        // A process that we kill may print its summary after the count, so a low count alone does not rule one out.
        let count: Option<usize> = end.write_count.filter(|_| matches!(end.reason, Reason::Exited) || is_count_too_low);
        let may_have_summary: bool = count.is_none_or(|count| count >= self.console.least_bytes_with_summary());
        self.read(Duration::ZERO, None, &end.after_count);
        self.console.finish();
        if self.setup.dialect.stream() == Stream::Plain {
            return (TrustedVerdicts::of_only_test((end.exit == Exit::Success).then_some(Printed::Passed)), false);
        }
        let summary: Option<&Summary> = self.console.closing.summaries.last().filter(|_| may_have_summary);
        let mut trusted: TrustedVerdicts = match before_stop {
            Some(verdicts) => TrustedVerdicts { verdicts, is_complete: false },
            None => TrustedVerdicts::of_output(&self.console, summary, end.exit),
        };
        let logged: Option<Printed> = match (end.log.split([' ', ':']).next(), end.exit) {
            (Some("ok"), Exit::Success) => Some(Printed::Passed),
            (Some("failed"), Exit::Failure) => Some(Printed::Failed),
            _ => None,
        };
        // Distrust the log after forged lines: a test that runs its own binary again would write to the same log.
        if logged.is_some() && !trusted.is_complete && may_have_summary && !self.console.is_forged() {
            return (TrustedVerdicts::of_only_test(logged), true);
        }
        if is_stopped && !self.setup.is_captured && !self.setup.prints_causes_last {
            // A `FAILED` line without a printed cause may have come from another test.
            self.failing.iter().filter(|&&slot| !self.has_cause(slot)).for_each(|&slot| trusted.verdicts[slot] = None);
        }
        (trusted, false)
    }

    fn early_exit(&self, exit: Exit, undecided: &[usize], describe: &dyn Fn(&str) -> String) -> LostProcess {
        let (is_plain, has_crashed) = (self.setup.dialect.stream() == Stream::Plain, exit == Exit::Killed);
        let kind: FailureKind = if is_plain && !has_crashed { FailureKind::Error } else { FailureKind::Crash };
        // After a normal exit, the harness may have run more tests unseen, if a test redirected its stdout.
        let culprit: Option<usize> = self.culprit_among(undecided).filter(|_| is_plain || has_crashed);
        LostProcess { failure: RawFailure { kind, ..RawFailure::new(describe(&self.console.stray.text())) }, culprit }
    }

    /// Also returns what the process has printed after its summary.
    fn outcomes(&mut self, trusted: &TrustedVerdicts) -> (Vec<(usize, Outcome)>, String) {
        let shows_all: bool = self.setup.showing == Showing::ForAll;
        let verdicts = || trusted.verdicts.iter().enumerate().filter_map(|(slot, own)| Some((slot, own.as_ref()?)));
        let mut section_counts: HashMap<&str, usize> = HashMap::new();
        for (slot, _) in verdicts().filter(|(_, verdict)| **verdict == Printed::Failed || shows_all) {
            *section_counts.entry(&self.console.expected[slot].short_name).or_default() += 1;
        }
        let (mut sections, after_summary) = mem::take(&mut self.console.closing).into_sections(&section_counts);
        let outcome = |(slot, verdict): (usize, &Printed)| {
            // Among tests of one name, the sections of passed tests come before those of failed ones.
            let own = sections.get_mut(&self.console.expected[slot].short_name).filter(|own| !own.is_empty());
            let outcome: Outcome = match verdict {
                Printed::Failed => self.failed(slot, own.and_then(Vec::pop), trusted.is_complete),
                _ if shows_all || self.setup.dialect.stream() == Stream::Plain => {
                    let section: String = own.map(|own| own.remove(0)).unwrap_or_default();
                    let printed = if self.setup.is_captured { String::new() } else { self.slot(slot).output.text() };
                    Outcome { output: self.output_of(slot, &section, &printed), ..self.outcome(slot, verdict) }
                }
                _ => self.outcome(slot, verdict),
            };
            (self.test(slot), outcome)
        };
        (verdicts().map(outcome).collect(), after_summary)
    }

    /// The outcome as far as it is known without the test's section.
    fn outcome(&self, slot: usize, verdict: &Printed) -> Outcome {
        let listed: Option<String> = self.console.expected[slot].ignored.clone().filter(|reason| !reason.is_empty());
        let duration: Duration = self.console.timeline.duration(slot);
        match verdict {
            Printed::Passed => Outcome::new(Verdict::Passed, duration),
            Printed::Ignored(reason) => Outcome::new(Verdict::Ignored(listed.or(reason.clone())), duration),
            Printed::Failed => self.failed(slot, None, false),
        }
    }

    fn failed(&self, slot: usize, section: Option<String>, is_complete: bool) -> Outcome {
        let Setup { dialect, is_captured, .. } = self.setup;
        let section: Option<String> = section.filter(|text| is_captured || dialect.is_own_without_capture(text));
        let (printed, should_panic) = (self.slot(slot).output.text(), self.slot(slot).should_panic);
        let explain = |printed: &str| dialect.explain(self.test(slot), section.as_deref(), printed);
        let has_location = |explained: &Explained| explained.failure.location.is_some();
        let mut explained: Option<Explained> = explain(&printed);
        if dialect.stream() != Stream::Private
            && !is_captured
            && !explained.as_ref().is_some_and(has_location)
            && let Some(found) = explain(&self.transcript.text()).filter(has_location)
        {
            explained = Some(Explained { printed: printed.clone(), ..found });
        }
        let lacks_details = section.is_none() && !is_complete && (is_captured || explained.is_none() && !should_panic);
        let Explained { mut failure, section: rest, printed } = explained.unwrap_or_else(|| {
            let message: &str = match (lacks_details, should_panic) {
                (true, _) => "the test failed, and its process ended before it printed why",
                (false, true) => "test did not panic as expected",
                (false, false) => "the test failed without a message",
            };
            Explained { failure: RawFailure::new(message), section: section.clone().unwrap_or_default(), printed }
        });
        if should_panic && section.is_none() && failure.location.is_some() {
            failure.message = format!("panic did not contain expected string\npanic message: {}", failure.message);
        }
        let output: String = self.output_of(slot, &rest, &printed);
        Outcome { lacks_details, ..Outcome::failed(failure, self.console.timeline.duration(slot), output) }
    }

    fn output_of(&self, slot: usize, section: &str, printed: &str) -> String {
        let printed: String = self.shown(printed);
        let is_shared: bool = self.slot(slot).shares_output && !printed.is_empty();
        [tidy(&ClippedOutput::of(section)).as_str(), if is_shared { SHARED_OUTPUT } else { "" }, &printed].concat()
    }

    /// Streamed output has been shown already.
    fn shown(&self, output: &str) -> String {
        if self.setup.showing == Showing::AtOnce { String::new() } else { tidy(&ClippedOutput::of(output)) }
    }
}

#[cfg(test)]
#[path = "judge_tests.rs"]
mod tests;
