//! Tables of what a process prints and how it ends, with the results that the judge must give.
//!
//! In the output, tests print what is between `<` and `>`. At a final `~` the process hangs, and at a final `!` we stop
//! it. The results have a mark for each test: `*` for a pass reported while the process ran, `.` for a later one, `F`
//! for a failure, `i` for an ignored test, and `?` for no verdict. The loss of the process follows, with its culprit.

use super::super::console::tests::{summary, three_tests};
use super::super::dialect::{Invocation, Options};
use super::Exit::{Failure, Killed, Success};
use super::*;

const SECOND: Duration = Duration::from_secs(1);

impl Dialect for Stream {
    fn list(&self) -> &crate::backend::List {
        unreachable!("the judge is told which tests to expect")
    }

    fn stream(&self) -> Stream {
        *self
    }

    fn invocation(&self, _: &[usize], _: Options) -> std::io::Result<Invocation> {
        unreachable!("the judge starts no process")
    }

    fn explain(&self, _: usize, section: Option<&str>, printed: &str) -> Option<Explained> {
        let cause = section.unwrap_or(printed).lines().find(|line| line.starts_with("Error: "))?;
        Some(Explained { failure: RawFailure::new(cause), section: String::new(), printed: String::new() })
    }
}

struct Process {
    tests: Vec<Expected>,
    wanted: Vec<usize>,
    stream: Stream,
    threads: usize,
    is_captured: bool,
    has_counts: bool,
    log: &'static str,
}

impl Process {
    /// A libtest binary with the first `count` of the tests `a`, `b` and `c`.
    fn of(count: usize) -> Process {
        Process {
            tests: three_tests().into_iter().take(count).collect(),
            wanted: (0..count).collect(),
            stream: Stream::SharedBetweenThreads,
            threads: 2,
            is_captured: true,
            has_counts: false,
            log: "",
        }
    }

    /// The tests that were confirmed while the process ran, and its ending.
    fn run(self, text: &str, exit: Exit) -> (Vec<usize>, Ending) {
        let Process { tests, wanted, stream, threads, is_captured, has_counts, log } = self;
        let output = format!("\nrunning {} tests\n{}", tests.len(), text.trim_end_matches(['~', '!']));
        let setup = Setup {
            dialect: &stream,
            showing: Showing::ForFailures,
            threads,
            is_captured,
            has_several_runs: false,
            prints_causes_last: false,
            start_limit: Duration::MAX,
        };
        let mut judge = Judge::new(tests, setup);
        let mut write_count = has_counts.then_some(0);
        let mut confirmed = Vec::new();
        for (at, part) in output.split(['<', '>']).enumerate() {
            write_count = write_count.map(|count| count + if at % 2 == 0 { part.len() } else { 0 });
            part.as_bytes().chunks(5).for_each(|bytes| judge.read(Duration::ZERO, write_count, bytes));
            confirmed.extend(judge.take_confirmed().into_iter().map(|(test, _)| test));
        }
        let timeout = |judge: &Judge<'_>| judge.timeout(&|_| Some(SECOND), Some(SECOND), Duration::ZERO);
        assert!(timeout(&judge).is_none());
        let reason = match text.chars().last() {
            Some('~') => {
                judge.read(3 * SECOND, write_count, &[]);
                timeout(&judge).expect("a hung process times out")
            }
            Some('!') => Reason::Stopped,
            _ => Reason::Exited,
        };
        let end = End { reason, exit, before_count: vec![], write_count, after_count: vec![], log: log.to_owned() };
        (confirmed, judge.finish(&end, &wanted, &|_| String::new()).0)
    }

    fn results(self, text: &str, exit: Exit) -> String {
        let names: Vec<String> = self.tests.iter().map(|test| test.name.clone()).collect();
        let (confirmed, Ending { outcomes, loss, .. }) = self.run(text, exit);
        let mark = |test| match outcomes.iter().find(|(own, _)| *own == test).map(|(_, outcome)| &outcome.verdict) {
            Some(Verdict::Failed(_)) if confirmed.contains(&test) => panic!("a confirmed test has failed:\n{text}"),
            Some(Verdict::Failed(_)) => 'F',
            Some(Verdict::Ignored(_)) => 'i',
            _ if confirmed.contains(&test) => '*',
            Some(Verdict::Passed) => '.',
            None => '?',
        };
        let blame = |test: usize| format!(" in {}", names[test]);
        let loss = loss.map(|loss| format!(" {:?}{}", loss.failure.kind, loss.culprit.map(blame).unwrap_or_default()));
        (0..names.len()).map(mark).collect::<String>() + &loss.unwrap_or_default()
    }
}

#[test]
fn verdicts_follow_from_the_lines_the_summary_the_write_count_and_the_exit() {
    let [a, b, c] = ["a", "b", "c"].map(|name| format!("test {name} ... ok\n"));
    let (lines, b_fails) = (format!("{a}test b - should panic ... FAILED\n{c}"), summary(2, &["b"]));
    let (copy, all_pass) = (format!("<\nrunning 3 tests\n{lines}{b_fails}>"), summary(3, &[]));
    // The numbers of threads, the output, the exit, and the results without and with write counts.
    let rows = [
        (1..=2, format!("{a}{b}{c}{all_pass}"), Success, "...", "..."),
        (1..=2, format!("{lines}{b_fails}"), Failure, ".F.", ".F."),
        // The exit status is wrong, or the summary is missing or disagrees with the lines.
        (1..=2, format!("{lines}{b_fails}"), Success, ".F. Crash", ".F. Crash"),
        (1..=2, format!("{a}{b}{c}{all_pass}"), Failure, "... Crash", "... Crash"),
        (1..=2, String::new(), Success, "??? Crash", "??? Crash"),
        (1..=2, format!("{a}test b ... "), Success, ".?? Crash", "*?? Crash"),
        (2..=2, format!("{a}{b}{c}"), Success, "... Crash", "*** Crash"),
        (1..=2, format!("{a}{b}{c}{b_fails}"), Failure, ".F.", ".F."),
        (1..=2, format!("{lines}{}", summary(7, &[])), Success, ".F. Crash", ".F. Crash"),
        // The process crashes or hangs.
        (1..=2, format!("{lines}{b_fails}"), Killed, ".F. Crash", ".F. Crash"),
        (1..=1, format!("{a}test b ... "), Killed, ".?? Crash in b", "*?? Crash in b"),
        (2..=2, a.clone(), Killed, ".?? Crash", "*?? Crash"),
        (1..=1, format!("{a}test b ... ~"), Killed, ".?? Timeout in b", "*?? Timeout in b"),
        (2..=2, format!("{a}{c}~"), Killed, ".?. Timeout in b", "*?* Timeout in b"),
        (2..=2, format!("{a}~"), Killed, ".?? Timeout", "*?? Timeout"),
        (1..=2, format!("{a}{b}{c}{all_pass}~"), Killed, "... Timeout", "... Timeout"),
        // A test forges lines, or starts a copy of its binary. Some forgeries show only in the write count.
        (1..=2, format!("<{b}test c ... FAILED\n{all_pass}>{lines}{b_fails}"), Failure, ".F.", ".F."),
        (1..=2, format!("{copy}{a}{b}{c}{all_pass}"), Success, "...", "..."),
        (1..=2, copy.clone(), Killed, "??? Crash", "??? Crash"),
        (2..=2, format!("{a}<{b}>"), Killed, "..? Crash in c", "*?? Crash"),
        (2..=2, format!("{a}<{b}>~"), Killed, "..? Timeout in c", "*?? Timeout"),
        (1..=2, format!("<{a}{b}{c}{all_pass}>"), Success, "...", "??? Crash"),
        // Lines go missing, or another thread prints into them.
        (1..=2, format!("{a}{b_fails}"), Failure, ".F.", ".F."),
        (1..=2, format!("<x>test a ... <y\n>ok<z\n>\ntest b ... FAILED\n{c}{b_fails}"), Failure, ".F.", ".F."),
        (2..=2, format!("test a ... <ok\n>FAILED\n{b}{c}"), Killed, "?.. Crash in a", "?.. Crash in a"),
        (2..=2, format!("test a ... ok\n<FAILED\n>{b}{c}{all_pass}"), Success, "...", "*.."),
    ];
    for (threads, text, exit, without_counts, with_counts) in rows {
        for threads in threads {
            let process = |has_counts| Process { threads, has_counts, ..Process::of(3) };
            let results = [false, true].map(|has_counts| process(has_counts).results(&text, exit));
            assert_eq!(results, [without_counts, with_counts], "{threads} threads, {exit:?}:\n{text}");
        }
    }
}

#[test]
fn a_test_is_ignored_by_the_listing_or_else_by_its_line() {
    let ignored = |reason: Option<&str>| Verdict::Ignored(reason.map(str::to_owned));
    // The reason in the listing, the end of the test's line, the summary's count of ignored tests, and the verdict.
    let rows = [
        (Some(""), "ignored", 1, ignored(None)),
        (Some(""), "ignored, slow", 1, ignored(Some("slow"))),
        (Some("very\nslow"), "ignored, very\nslow", 1, ignored(Some("very\nslow"))),
        (Some(""), "<ok\n>ignored", 1, ignored(None)),
        (None, "ignored (no network)", 1, ignored(Some("no network"))),
        (None, "<ignored\n>ok", 0, Verdict::Passed),
    ];
    for (listed, line, count, verdict) in rows {
        let mut process = Process::of(1);
        process.tests[0].ignored = listed.map(str::to_owned);
        let summary = summary(1 - count, &[]).replace("0 ignored", &format!("{count} ignored"));
        let (_, ending) = process.run(&format!("test a ... {line}\n{summary}"), Success);
        assert!(ending.loss.is_none(), "{line}");
        assert_eq!(ending.outcomes, [(0, Outcome::new(verdict, Duration::ZERO))], "{line}");
    }
}

#[test]
fn the_log_replaces_a_hidden_summary_only_if_the_exit_status_agrees() {
    let rows = [
        ("", "ok a\n", Success, "."),
        ("", "failed a\n", Failure, "F"),
        ("", "failed: did not panic a\n", Failure, "F"),
        ("", "ok a\n", Failure, "? Crash"),
        ("", "failed a\n", Success, "? Crash"),
        ("", "ok a\n", Killed, "? Crash in a"),
        ("", "", Success, "? Crash"),
        // A copy of the binary writes to the same log.
        ("<\nrunning 1 test\n>", "ok a\n", Success, "? Crash"),
    ];
    for (text, log, exit, expected) in rows {
        assert_eq!(Process { log, ..Process::of(1) }.results(text, exit), expected, "{text:?}, {log:?}, {exit:?}");
    }
}

#[test]
fn a_binary_without_a_harness_is_judged_by_its_exit_alone() {
    let rows = [
        ("test a ... FAILED\n".to_owned(), Success, "."),
        (format!("test a ... ok\n{}", summary(1, &[])), Failure, "? Error in a"),
        (String::new(), Killed, "? Crash in a"),
        ("~".to_owned(), Killed, "? Timeout in a"),
    ];
    for (text, exit, expected) in rows {
        assert_eq!(Process { stream: Stream::Plain, ..Process::of(1) }.results(&text, exit), expected, "{text}");
    }
}

#[test]
fn a_stopped_process_without_capture_keeps_only_the_failures_whose_cause_it_has_printed() {
    let rows = [
        ("<Error: no\n>test a ... FAILED\ntest b ... ok\n!", "F.?"),
        ("test a - should panic ... FAILED\n!", "F??"),
        ("test a ... FAILED\ntest b ... ok\n!", "?.?"),
        ("<Error: no\ntest a ... FAILED\n>test a ... ok\n!", "???"),
    ];
    for (text, expected) in rows {
        assert_eq!(Process { is_captured: false, ..Process::of(3) }.results(text, Killed), expected, "{text}");
    }
}

#[test]
fn among_tests_of_one_name_the_failure_goes_to_a_wanted_one() {
    let text = format!("test a ... FAILED\ntest a ... ok\n{}", summary(1, &["a"]));
    for (wanted, expected) in [(vec![0, 1], "F."), (vec![0], "F."), (vec![1], ".F")] {
        let mut process = Process { wanted, ..Process::of(2) };
        process.tests[1] = Expected { test: 1, ..three_tests().remove(0) };
        assert_eq!(process.results(&text, Failure), expected);
    }
}

#[test]
fn a_failure_has_its_cause_or_says_why_it_has_none() {
    let (failed, end) = ("test a ... FAILED\n", summary(0, &["a"]));
    let rows = [
        (format!("{failed}\nfailures:\n\n---- a stdout ----\nError: no\n{end}"), Failure, "Error: no", false),
        (format!("{failed}{end}"), Failure, "the test failed without a message", false),
        (format!("test a - should panic ... FAILED\n{end}"), Failure, "test did not panic as expected", false),
        (failed.to_owned(), Killed, "the test failed, and its process ended before it printed why", true),
    ];
    for (text, exit, message, lacks_details) in rows {
        let failure = Outcome::failed(RawFailure::new(message), Duration::ZERO, String::new());
        assert_eq!(Process::of(1).run(&text, exit).1.outcomes, [(0, Outcome { lacks_details, ..failure })], "{text}");
    }
}
