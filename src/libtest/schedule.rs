//! Decides which tests still need a result, which process to start next, and which test is to blame for a lost process.
//!
//! A test runs once, unless it is retried, or its process is lost to a crash or a timeout.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use rspec_engine::event::FailureKind;
use rspec_worker::protocol::RawFailure;

use crate::backend::{BinaryFault, FinalOutcome, Outcome, Request, Verdict};

/// What one process is for.
#[derive(Clone, Debug, PartialEq)]
pub enum Work {
    /// A first run, or a retry. The process may run only some of these tests.
    Run(Vec<usize>),
    /// The test was running when its process was lost, and runs alone to show whether it was the cause.
    Suspect(usize),
    /// The test has failed with this outcome, and runs alone only to recover its lost message and output.
    Details(usize, Outcome),
    /// The test passed, but took longer than its timeout. It runs alone to show whether it only waited for others.
    Late(usize),
    /// The tests stalled together, but none does alone. They run together again with enough time to take turns, which
    /// tells lock contention from a deadlock or a leaked lock.
    Together(Vec<usize>),
}

impl Work {
    pub fn tests(&self) -> &[usize] {
        match self {
            Work::Run(tests) | Work::Together(tests) => tests,
            Work::Suspect(test) | Work::Details(test, _) | Work::Late(test) => std::slice::from_ref(test),
        }
    }

    pub fn is_alone(&self) -> bool {
        !matches!(self, Work::Run(_) | Work::Together(_))
    }
}

/// A test that had started, or may have, and has no verdict.
#[derive(Clone, Debug, Default)]
pub struct Unfinished {
    pub test: usize,
    pub duration: Duration,
    pub output: String,
}

/// A process that crashed, exited early, or was killed for taking too long.
#[derive(Clone, Debug)]
pub struct LostProcess {
    pub failure: RawFailure,
    /// The test that caused the loss, if that is certain.
    pub culprit: Option<usize>,
}

/// The results of a process that has ended.
#[derive(Clone, Debug, Default)]
pub struct Ending {
    pub outcomes: Vec<(usize, Outcome)>,
    pub unfinished: Vec<Unfinished>,
    /// `None` if the process ended normally, or was stopped with the run.
    pub loss: Option<LostProcess>,
    /// Whether the harness captured what its tests printed.
    pub was_captured: bool,
    /// Whether the process exited by itself without printing a summary.
    pub has_exited_early: bool,
    /// Whether a test redirected the harness's stdout, which makes a complete run look like an early exit.
    pub hid_summary: bool,
    /// The output that bypassed the capture.
    pub output: String,
}

/// A lost process whose suspects are being run alone.
struct Investigation {
    failure: RawFailure,
    output: String,
    suspects: Vec<usize>,
    is_explained: bool,
}

struct Owed {
    request: Request,
    earlier: Vec<Outcome>,
    has_started: bool,
    /// Whether a [`Work::Late`] is queued for it.
    is_late: bool,
}

pub struct Schedule {
    /// By test, for messages.
    names: HashMap<usize, String>,
    limits: HashMap<usize, Option<Duration>>,
    owed: BTreeMap<usize, Owed>,
    queue: VecDeque<Work>,
    investigation: Option<Investigation>,
    /// Whether a test's duration is all its own, and does not include compiling it.
    pub has_exact_durations: bool,
    /// Final outcomes, which the caller drains as they come.
    pub fates: Vec<(usize, FinalOutcome)>,
    pub incidents: Vec<BinaryFault>,
    /// The tests that have just failed, and will run again.
    pub retried: Vec<usize>,
}

impl Schedule {
    pub fn new(requests: &[Request], name_of: impl Fn(usize) -> String) -> Schedule {
        let owe = |&request: &Request| {
            (request.test, Owed { request, earlier: Vec::new(), has_started: false, is_late: false })
        };
        let owed: BTreeMap<usize, Owed> = requests.iter().map(owe).collect();
        Schedule {
            names: owed.keys().map(|&test| (test, name_of(test))).collect(),
            limits: requests.iter().map(|request| (request.test, request.limit)).collect(),
            queue: (!owed.is_empty()).then(|| Work::Run(owed.keys().copied().collect())).into_iter().collect(),
            owed,
            investigation: None,
            has_exact_durations: false,
            fates: Vec::new(),
            incidents: Vec::new(),
            retried: Vec::new(),
        }
    }

    pub fn next_work(&mut self) -> Option<Work> {
        self.queue.pop_front()
    }

    /// The timeout of `test`. An unrequested test that the harness runs anyway gets the longest timeout of `work`.
    /// In [`Work::Together`], each timeout is the sum of all.
    pub fn limit(&self, work: &Work, test: usize) -> Option<Duration> {
        match (work, self.limits.get(&test)) {
            (Work::Together(tests), _) => tests
                .iter()
                .filter_map(|test| self.limits[test])
                .reduce(Duration::saturating_add)
                .filter(|_| self.limits.get(&test).is_none_or(Option::is_some)),
            (_, Some(&own)) => own,
            (_, None) => self.longest_limit(work),
        }
    }

    /// `None` if any test of `work` has no timeout.
    pub fn longest_limit(&self, work: &Work) -> Option<Duration> {
        let mut limits = work.tests().iter().map(|test| self.limits.get(test).copied().flatten());
        limits.try_fold(Duration::ZERO, |longest, own| Some(longest.max(own?)))
    }

    /// Whether a failure of `test` would be its final result.
    pub fn is_last_try(&self, test: usize) -> bool {
        self.owed.get(&test).is_some_and(|owed| !owed.may_retry())
    }

    pub fn note_start(&mut self, test: usize) {
        self.owed.entry(test).and_modify(|owed| owed.has_started = true);
    }

    /// Takes the outcome of one test, which may come while its process still runs.
    pub fn settle(&mut self, test: usize, outcome: Outcome) {
        let Some(owed) = self.owed.get_mut(&test) else { return };
        if outcome.has_failed() && owed.may_retry() {
            owed.earlier.push(outcome);
            self.retried.push(test);
            self.queue.push_front(Work::Run(vec![test]));
        } else if let Some(Owed { earlier, .. }) = self.owed.remove(&test) {
            self.fates.push((test, FinalOutcome::Ran { last: outcome, earlier }));
        }
    }

    /// Like [`Schedule::settle`], for a test of a [`Work::Run`]. It may have to run again alone.
    pub fn settle_or_look_again(&mut self, test: usize, outcome: Outcome) {
        let Some(owed) = self.owed.get_mut(&test) else { return };
        let is_late: bool =
            self.has_exact_durations && owed.request.limit.is_some_and(|limit| outcome.duration > limit);
        if is_late && outcome.verdict == Verdict::Passed {
            (owed.has_started, owed.is_late) = (true, true);
            self.queue.push_back(Work::Late(test));
        } else if outcome.lacks_details && !owed.may_retry() {
            self.queue.push_front(Work::Details(test, outcome));
        } else {
            self.settle(test, outcome);
        }
    }

    pub fn conclude(&mut self, work: Work, ending: Ending) {
        for unfinished in &ending.unfinished {
            self.note_start(unfinished.test);
        }
        match work {
            Work::Run(tests) => self.conclude_run(tests, ending),
            Work::Suspect(test) => self.conclude_suspect(test, ending),
            Work::Details(test, known) => self.conclude_details(test, known, ending),
            Work::Late(test) => self.conclude_late(test, ending),
            Work::Together(tests) => self.conclude_together(&tests, &ending),
        }
    }

    fn conclude_run(&mut self, mut rest: Vec<usize>, ending: Ending) {
        let Ending { outcomes, mut unfinished, loss, was_captured, output, .. } = ending;
        let asked_for = rest.len();
        rest.retain(|test| self.owed.get(test).is_some_and(|owed| !owed.is_late));
        let mut take = |test: usize| rest.binary_search(&test).map(|at| rest.remove(at)).is_ok();
        // Go in reverse, so that retries, which are pushed to the front of the queue, keep their order.
        for (test, outcome) in outcomes.into_iter().rev() {
            if take(test) {
                self.settle_or_look_again(test, outcome);
            }
        }
        let was_in_a_test = !unfinished.is_empty();
        unfinished.retain(|unfinished| take(unfinished.test));
        match loss {
            None => self.add_output(output),
            // The process ran none of the tests, and another try would do no better.
            Some(LostProcess { failure, .. }) if rest.len() == asked_for => {
                for test in std::mem::take(&mut rest) {
                    self.settle(test, Outcome::failed(failure.clone(), Duration::ZERO, output.clone()));
                }
            }
            Some(LostProcess { failure, .. }) if !was_in_a_test => self.add_fault(failure, output),
            Some(LostProcess { failure, culprit: Some(culprit) }) => {
                for Unfinished { test, duration, output } in unfinished {
                    if test != culprit {
                        rest.insert(rest.partition_point(|&other| other < test), test);
                        continue;
                    }
                    // A hung test's output is not worth waiting out its timeout again.
                    let lacks_details = was_captured && failure.kind != FailureKind::Timeout;
                    let outcome = Outcome { lacks_details, ..Outcome::failed(failure.clone(), duration, output) };
                    self.settle_or_look_again(test, outcome);
                }
            }
            Some(LostProcess { failure, culprit: None }) if !unfinished.is_empty() => {
                let suspects: Vec<usize> = unfinished.iter().map(|unfinished| unfinished.test).collect();
                self.queue.extend(suspects.iter().copied().map(Work::Suspect));
                self.investigation = Some(Investigation { failure, output, suspects, is_explained: false });
            }
            Some(_) => {}
        }
        if !rest.is_empty() {
            self.queue.push_back(Work::Run(rest));
        }
    }

    fn conclude_suspect(&mut self, test: usize, ending: Ending) {
        let is_to_blame = ending.loss.is_some() || ending.hid_summary;
        let Some(outcome) = outcome_alone(test, ending) else { return };
        self.settle(test, outcome);
        if let Some(investigation) = &mut self.investigation {
            investigation.is_explained |= is_to_blame;
        }
        if self.queue.iter().any(|work| matches!(work, Work::Suspect(_))) {
            return;
        }
        match self.investigation.take_if(|own| own.is_explained || own.failure.kind != FailureKind::Timeout) {
            Some(investigation) => self.blame_all(investigation),
            None => {
                self.investigation.iter().for_each(|own| self.queue.push_front(Work::Together(own.suspects.clone())))
            }
        }
    }

    fn conclude_together(&mut self, tests: &[usize], ending: &Ending) {
        let is_stopped: bool = ending.loss.is_none() && !ending.unfinished.is_empty();
        let Some(mut investigation) = self.investigation.take_if(|_| !is_stopped) else { return };
        // A test without a timeout may hold a lock for any length of time.
        let has_waited = |(test, outcome): &(usize, Outcome)| {
            tests.contains(test) && self.limits[test].is_none_or(|limit| outcome.duration > limit)
        };
        investigation.is_explained = ending.loss.is_none() && ending.outcomes.iter().any(has_waited);
        if investigation.is_explained {
            self.incidents.push(BinaryFault::Warning(format!(
                "these tests time out together but not alone, perhaps from waiting for a lock, so they ran again: {}",
                self.names_of(tests)
            )));
        }
        self.blame_all(investigation);
    }

    fn names_of(&self, tests: &[usize]) -> String {
        tests.iter().map(|test| self.names[test].as_str()).collect::<Vec<&str>>().join(", ")
    }

    /// Fails the binary, unless its loss is explained.
    fn blame_all(&mut self, Investigation { mut failure, output, suspects, is_explained }: Investigation) {
        if !is_explained {
            failure.message +=
                &format!("\nThese tests were running, and none does that alone: {}", self.names_of(&suspects));
            self.add_fault(failure, output);
        }
    }

    fn conclude_details(&mut self, test: usize, mut known: Outcome, ending: Ending) {
        match outcome_alone(test, ending) {
            Some(outcome) if outcome.has_failed() => known = outcome,
            Some(_) => {
                if let Verdict::Failed(failure) = &mut known.verdict {
                    failure.message += "\nIts output was lost with its process. It passed when it ran again alone, so \
                                        the failure may depend on another test.";
                }
            }
            None => {}
        }
        self.settle(test, known);
    }

    fn conclude_late(&mut self, test: usize, ending: Ending) {
        let Some(outcome) = outcome_alone(test, ending) else { return };
        if !outcome.has_failed() {
            self.incidents.push(BinaryFault::Warning(format!(
                "{} took longer than its timeout beside other tests, perhaps from waiting for a lock, and passed in time \
                 when it ran again alone",
                self.names[&test]
            )));
        }
        self.owed.entry(test).and_modify(|owed| owed.is_late = false);
        self.settle(test, outcome);
    }

    fn add_fault(&mut self, failure: RawFailure, output: String) {
        self.incidents.push(BinaryFault::Fault { failure: Box::new(failure), output });
    }

    fn add_output(&mut self, output: String) {
        if !output.is_empty() {
            self.incidents.push(BinaryFault::Output(output));
        }
    }

    /// Starts nothing more, and gives each remaining test its final outcome: its last failure, cut off, or not run.
    pub fn stop(&mut self) {
        for work in std::mem::take(&mut self.queue) {
            if let Work::Details(test, known) = work {
                self.settle(test, known);
            }
        }
        if let Some(Investigation { failure, output, is_explained: false, .. }) = self.investigation.take() {
            self.add_fault(failure, output);
        }
        for (test, Owed { mut earlier, has_started, .. }) in std::mem::take(&mut self.owed) {
            let fate = match earlier.pop() {
                Some(last) => FinalOutcome::Ran { last, earlier },
                None if has_started => FinalOutcome::CutOff,
                None => FinalOutcome::NotRun,
            };
            self.fates.push((test, fate));
        }
    }
}

impl Owed {
    fn may_retry(&self) -> bool {
        self.earlier.len() < self.request.retries as usize
    }
}

/// The outcome of a test that ran alone. A lost process counts as its failure. `None` if the run was stopped first.
fn outcome_alone(test: usize, Ending { outcomes, unfinished, loss, output, .. }: Ending) -> Option<Outcome> {
    let own = outcomes.into_iter().find(|(other, _)| *other == test).map(|(_, outcome)| outcome);
    let Some(LostProcess { failure, .. }) = loss else { return own };
    let duration = own.map(|own| own.duration).or(unfinished.first().map(|first| first.duration));
    Some(Outcome::failed(failure, duration.unwrap_or_default(), output))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One letter a test, in order from `a`: `.` passed, `F` failed, `f` failed and lost its details, `?` unfinished,
    /// `L` passed late, and a space for none of these. After a `|` comes `crash` or `timeout`, and then any culprit.
    fn ending(text: &str) -> Ending {
        let (marks, loss) = text.split_once('|').unwrap_or((text, ""));
        let mut ending = Ending { was_captured: true, ..Ending::default() };
        for (test, mark) in marks.chars().enumerate() {
            let failed = Outcome::failed(RawFailure::new("no"), Duration::ZERO, String::new());
            match mark {
                '.' => ending.outcomes.push((test, Outcome::new(Verdict::Passed, Duration::ZERO))),
                'L' => ending.outcomes.push((test, Outcome::new(Verdict::Passed, Duration::from_secs(2)))),
                'F' | 'f' => ending.outcomes.push((test, Outcome { lacks_details: mark == 'f', ..failed })),
                '?' => ending.unfinished.push(Unfinished { test, ..Unfinished::default() }),
                _ => {}
            }
        }
        let (cause, culprit) = loss.split_once(' ').unwrap_or((loss, ""));
        let kind = if cause == "timeout" { FailureKind::Timeout } else { FailureKind::Crash };
        let culprit = culprit.bytes().next().map(|letter| usize::from(letter - b'a'));
        ending.loss = (!cause.is_empty())
            .then(|| LostProcess { failure: RawFailure { kind, ..RawFailure::new(cause) }, culprit });
        ending
    }

    fn name(test: usize) -> String {
        char::from(b'a' + test as u8).to_string()
    }

    /// The work that was handed out, then the final outcomes of three tests, and any incidents.
    fn play(retries: u32, endings: &[&str]) -> String {
        let requests = [0, 1, 2].map(|test| Request { test, limit: Some(Duration::from_secs(1)), retries });
        let mut schedule = Schedule { has_exact_durations: true, ..Schedule::new(&requests, name) };
        let mut story: Vec<String> = Vec::new();
        for text in endings {
            let work = schedule.next_work().expect(text);
            let kind = format!("{work:?}").split('(').next().unwrap().to_lowercase();
            story.push(format!("{kind} {}", work.tests().iter().copied().map(name).collect::<String>()));
            schedule.conclude(work, ending(text));
        }
        schedule.stop();
        schedule.fates.sort_by_key(|(test, _)| *test);
        assert_eq!(schedule.fates.iter().map(|(test, _)| *test).collect::<Vec<_>>(), [0, 1, 2]);
        let fates = schedule.fates.iter().map(|(_, fate)| match fate {
            FinalOutcome::Ran { last: Outcome { verdict: Verdict::Failed(failure), .. }, .. } => {
                failure.message.lines().next().unwrap().to_owned()
            }
            FinalOutcome::Ran { earlier, .. } if earlier.is_empty() => "ok".to_owned(),
            FinalOutcome::Ran { .. } => "flaky".to_owned(),
            other => format!("{other:?}"),
        });
        let incidents =
            schedule.incidents.iter().map(|one| format!("{one:?}").split([' ', '(']).next().unwrap().into());
        format!("{} => {}", story.join(", "), fates.chain(incidents).collect::<Vec<String>>().join(" "))
    }

    #[test]
    fn each_test_gets_one_fate_and_only_a_lost_process_runs_any_again() {
        let rows: [(&[&str], &str); 21] = [
            (&[".F."], "run abc => ok no ok"),
            (&[".", " .."], "run abc, run bc => ok ok ok"),
            (&["...|crash"], "run abc => ok ok ok Fault"),
            (&["|crash"], "run abc => crash crash crash"),
            (&[".?|crash b", " ?|crash", "  ."], "run abc, details b, run c => ok crash ok"),
            (&[".?|crash b", " .", "  ."], "run abc, details b, run c => ok crash ok"),
            (&[".?|timeout b", "  ."], "run abc, run c => ok timeout ok"),
            (&["??|timeout b", ". ."], "run abc, run ac => ok timeout ok"),
            (&["f?.|timeout b", "F"], "run abc, details a => no timeout ok"),
            (&["??|crash", ".", " ?|crash", "  ."], "run abc, suspect a, suspect b, run c => ok crash ok"),
            (&["??.|crash", ".", " ."], "run abc, suspect a, suspect b => ok ok ok Fault"),
            // One test hangs while it holds a lock that the others wait for.
            (&["???|timeout", "?|timeout", " .", "  F"], "run abc, suspect a, suspect b, suspect c => timeout ok no"),
            // They take turns, they deadlock, or an earlier test has leaked the lock.
            (&["??.|timeout", ".", " .", ".L"], "run abc, suspect a, suspect b, together ab => ok ok ok Warning"),
            (&["??.|timeout", ".", " .", "??|timeout"], "run abc, suspect a, suspect b, together ab => ok ok ok Fault"),
            (&["??.|timeout", ".", " .", ".."], "run abc, suspect a, suspect b, together ab => ok ok ok Fault"),
            (&[".L.", " ."], "run abc, late b => ok ok ok Warning"),
            (&[".L.", " ?|timeout b"], "run abc, late b => ok timeout ok"),
            // The run is stopped.
            (&[".L."], "run abc => ok CutOff ok"),
            (&["F?"], "run abc => no CutOff NotRun"),
            (&["f?"], "run abc => no CutOff NotRun"),
            (&["??|crash"], "run abc => CutOff CutOff NotRun Fault"),
        ];
        for (endings, expected) in rows {
            assert_eq!(play(0, endings), expected);
        }
    }

    #[test]
    fn a_retry_has_a_process_of_its_own_and_shows_lost_details_too() {
        let rows: [(&[&str], &str); 4] = [
            (&["F.F", ".", "  F"], "run abc, run a, run c => flaky ok no"),
            (&[".?|crash b", " .", "  ."], "run abc, run b, run c => ok flaky ok"),
            (&["..?|timeout c", "  ?|timeout c"], "run abc, run c => ok ok timeout"),
            (&["F?"], "run abc => no CutOff NotRun"),
        ];
        for (endings, expected) in rows {
            assert_eq!(play(1, endings), expected);
        }
    }

    #[test]
    fn a_test_that_was_not_asked_for_gets_the_longest_limit() {
        let limit = |seconds: u64| Some(Duration::from_secs(seconds));
        let schedule =
            Schedule::new(&[0, 1].map(|test| Request { test, limit: limit(1 + test as u64), retries: 0 }), name);
        let run = Work::Run(vec![0, 1]);
        assert_eq!([schedule.limit(&run, 0), schedule.limit(&run, 7)], [1, 2].map(limit));
        assert_eq!(schedule.limit(&Work::Together(vec![0, 1]), 0), limit(3));
    }
}
