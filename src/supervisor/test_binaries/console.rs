//! Parses the output of one harness process in libtest's default format.

use std::collections::HashMap;
use std::mem;

use super::closing::Closing;
use super::timeline::{Printed, Timeline};
use super::trust::{Evidence, Expected};
use crate::supervisor::clip::ClippedOutput;

/// A longer line is read in pieces.
const MAX_LINE_BYTES: usize = 64 * 1024;
const LEAST_SUMMARY_BYTES: usize = 80;
const SHOULD_PANIC: &str = " - should panic";
const MODES: [&str; 3] = [SHOULD_PANIC, " - compile fail", " - compile"];

pub struct Console {
    pub timeline: Timeline,
    pub closing: Closing,
    /// The output that does not come from the harness itself.
    pub stray: ClippedOutput,
    /// The part of `stray` that has not been forwarded yet. `None` unless output is streamed.
    pub streamed: Option<Vec<u8>>,
    /// The slots that have got a verdict since the caller last emptied this list.
    pub news: Vec<usize>,
    expected: Vec<Expected>,
    by_name: HashMap<String, Vec<usize>>,
    by_short_name: HashMap<String, Vec<usize>>,
    /// Rustdoc runs its merged doctests and then the others, and a `main` may call its harness twice.
    has_several_runs: bool,
    has_begun: bool,
    /// Whether something other than the harness has printed lines that look like the harness's.
    is_imitated: bool,
    /// Whether the harness has written too few bytes to have printed a summary, so any summary is an imitation.
    has_foreign_summary: bool,
    announced: usize,
    /// How many bytes we have attributed to the harness, not counting its closing output.
    own_bytes: usize,
    /// The slot whose name was printed last, until its verdict has come.
    open: Option<usize>,
    /// The slot whose verdict came last.
    last_ended: Option<usize>,
    /// With one thread, a test's output precedes its verdict, so a verdict is final only once the next name is read.
    candidate: Option<Printed>,
    held: String,
    /// The remaining lines of an ignored test's multi-line reason.
    reason_lines: Vec<String>,
    unread: Vec<u8>,
}

/// libtest-mimic pads its names into columns.
fn squeezed(name: &str) -> String {
    name.split_whitespace().collect::<Vec<&str>>().join(" ")
}

impl Console {
    pub fn new(expected: Vec<Expected>, threads: usize, has_several_runs: bool) -> Console {
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
        let mut by_short_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (slot, test) in expected.iter().enumerate() {
            by_name.entry(squeezed(&test.name)).or_default().push(slot);
            by_short_name.entry(test.short_name.clone()).or_default().push(slot);
        }
        Console {
            timeline: Timeline::new(expected.len(), threads),
            closing: Closing::default(),
            stray: ClippedOutput::default(),
            streamed: None,
            news: Vec::new(),
            expected,
            by_name,
            by_short_name,
            has_several_runs,
            has_begun: false,
            is_imitated: false,
            has_foreign_summary: false,
            announced: 0,
            own_bytes: 0,
            open: None,
            last_ended: None,
            candidate: None,
            held: String::new(),
            reason_lines: Vec::new(),
            unread: Vec::new(),
        }
    }

    pub fn is_imitated(&self) -> bool {
        self.is_imitated
    }

    /// Whether the harness may have printed its summary, perhaps to a redirected stdout, and nothing has imitated it.
    pub fn may_have_finished(&self) -> bool {
        !self.is_imitated && !self.has_foreign_summary
    }

    pub fn own_bytes(&self) -> u64 {
        self.own_bytes as u64
    }

    /// Detects imitated lines, given the number of bytes that the harness itself has `written` in all.
    pub fn check_against(&mut self, written: u64) {
        self.is_imitated |= written < self.own_bytes();
        let line_bytes: usize = self.expected.iter().map(|test| test.name.len() + "test  ... ok\n".len()).sum();
        self.has_foreign_summary = written < (line_bytes + LEAST_SUMMARY_BYTES) as u64;
    }

    /// The slots of all the tests with the same name as `slot`, including `slot`.
    pub fn namesakes(&self, slot: usize) -> &[usize] {
        &self.by_name[&squeezed(&self.expected[slot].name)]
    }

    pub fn read(&mut self, bytes: &[u8]) {
        // Reading an unfinished line again would make it count as progress.
        if bytes.is_empty() {
            return;
        }
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.unread.extend(piece);
            if piece.ends_with(b"\n") || self.unread.len() > MAX_LINE_BYTES {
                self.read_unread();
            }
        }
        // With one thread, the line with a test's name stays unfinished for as long as the test runs.
        let unfinished = String::from_utf8_lossy(&self.unread).into_owned();
        if let Some(rest) = self.read_name(&unfinished) {
            self.unread = rest.into();
        }
    }

    /// Call this when the process has ended.
    pub fn finish(&mut self) {
        self.read_unread();
        self.release_held();
    }

    fn read_unread(&mut self) {
        let bytes = mem::take(&mut self.unread);
        let line = String::from_utf8_lossy(&bytes);
        let line = self.read_name(&line).unwrap_or(&line);
        if !line.is_empty() {
            self.read_line(line);
        }
    }

    /// Consumes `test NAME ... `, if `line` contains it, and returns the rest of the line.
    fn read_name<'a>(&mut self, line: &'a str) -> Option<&'a str> {
        if self.closing.is_open() && self.announced == self.expected.len() || !line.contains(" ... ") {
            return None;
        }
        let (before, slots, mode, rest) = line.match_indices("test ").find_map(|(start, word)| {
            let after = &line[start + word.len()..];
            after.rmatch_indices(" ... ").find_map(|(end, dots)| {
                let mut spellings =
                    [""].into_iter().chain(MODES).filter_map(|mode| Some((after[..end].strip_suffix(mode)?, mode)));
                let (slots, mode) =
                    spellings.find_map(|(name, mode)| Some((self.by_name.get(&squeezed(name))?, mode)))?;
                Some((&line[..start], slots, mode, &after[end + dots.len()..]))
            })
        })?;
        let Some(&slot) = slots.iter().find(|&&slot| !self.timeline.slots[slot].is_announced) else {
            self.is_imitated = true;
            self.timeline.last_news = self.timeline.now;
            return None;
        };
        self.closing.close();
        self.end_open_test();
        self.add_stray(before);
        self.announced += 1;
        self.own_bytes += line.len() - before.len() - rest.len();
        self.open = Some(slot);
        self.timeline.slots[slot].is_announced = true;
        self.timeline.slots[slot].should_panic = mode == SHOULD_PANIC;
        if self.timeline.threads == 1 {
            self.timeline.last_news = self.timeline.now;
            self.timeline.start(slot);
        } else {
            self.timeline.end(slot);
            self.timeline.fill_threads();
        }
        Some(rest)
    }

    fn read_line(&mut self, line: &str) {
        let text = line.trim_end_matches(['\r', '\n']);
        let is_test = |name: &str| self.by_short_name.contains_key(name);
        if self.closing.start_piece(line, &is_test) {
            if self.candidate.is_some() && !self.held.is_empty() {
                self.end_open_test();
            }
            return self.add_stray_of_running_test(line);
        }
        let is_start = text
            .strip_prefix("running ")
            .and_then(|rest| rest.split_once(' '))
            .is_some_and(|(count, noun)| count.parse::<usize>().is_ok() && (noun == "test" || noun == "tests"));
        if is_start && (!self.has_begun || (self.has_several_runs && self.announced < self.expected.len())) {
            self.has_begun = true;
            self.own_bytes += "\n".len() + line.len();
            self.closing.close();
            return self.timeline.fill_threads();
        }
        self.is_imitated |= is_start && self.announced + usize::from(self.open.is_none()) <= self.expected.len();
        if self.closing.is_open() {
            self.closing.add(line, &is_test);
            self.add_stray_of_running_test(line);
        } else if let Some((before, said)) = self.open.and_then(|_| verdict_in(text, self.timeline.threads == 1)) {
            self.release_held();
            self.add_stray(before);
            self.read_verdict(said, &line[before.len()..]);
        } else if self.reason_lines.first().is_some_and(|next| next == text) {
            self.own_bytes += self.reason_lines.remove(0).len() + "\n".len();
        } else if text.is_empty() && !self.held.is_empty() {
            self.held += line;
        } else if is_remark(text) {
            self.own_bytes += line.len();
        } else if !text.is_empty() || !self.timeline.running().is_empty() {
            self.doubt_last_pass(text);
            self.release_held();
            self.add_stray(line);
        }
    }

    /// Another thread may have printed `ok` between a test's name and its `FAILED`. Only the summary can then tell.
    fn doubt_last_pass(&mut self, text: &str) {
        if self.timeline.threads > 1
            && let (Some(slot), Some((_, Printed::Failed))) = (self.last_ended, verdict_in(text, false))
        {
            self.timeline.slots[slot].said.take_if(|said| *said == Printed::Passed);
        }
    }

    fn read_verdict(&mut self, said: Printed, line: &str) {
        if let (Printed::Ignored(_), Some(reason)) =
            (&said, self.open.and_then(|slot| self.expected[slot].ignored.as_ref()))
        {
            self.reason_lines = reason.lines().skip(1).map(str::to_owned).collect();
        }
        self.candidate = Some(said);
        match self.timeline.threads {
            1 => self.held = line.to_owned(),
            _ => self.end_open_test(),
        }
    }

    fn end_open_test(&mut self) {
        self.held.clear();
        let Some(slot) = self.open.take() else { return };
        self.last_ended = Some(slot);
        self.timeline.end(slot);
        self.own_bytes += match &self.candidate {
            None => 0,
            Some(Printed::Passed) => "ok\n".len(),
            Some(Printed::Failed) => "FAILED\n".len(),
            Some(Printed::Ignored(reason)) => {
                "ignored\n".len() + reason.as_ref().map_or(0, |text| ", ".len() + text.len())
            }
        };
        self.timeline.slots[slot].said = self.candidate.take();
        self.news.extend(self.timeline.slots[slot].said.is_some().then_some(slot));
    }

    /// Treats the held line as a test's output: it only looked like a verdict.
    fn release_held(&mut self) {
        let held = mem::take(&mut self.held);
        self.add_stray(&held);
    }

    /// Lines like the closing output also count as a running test's output. The real ones cannot come while a test
    /// runs, unless that test's verdict was lost.
    fn add_stray_of_running_test(&mut self, line: &str) {
        if !self.timeline.running().is_empty() {
            self.add_stray(line);
        }
    }

    pub fn add_stray(&mut self, text: &str) {
        self.stray.push(text.as_bytes());
        self.timeline.add_output(text.as_bytes());
        if let Some(streamed) = &mut self.streamed {
            streamed.extend(text.as_bytes());
        }
    }

    /// What has been read so far, for deciding the verdicts.
    pub fn evidence(&self) -> Evidence<'_> {
        Evidence {
            expected: &self.expected,
            by_short_name: &self.by_short_name,
            slots: &self.timeline.slots,
            summary: if self.has_foreign_summary { None } else { self.closing.summaries.last() },
            is_imitated: self.is_imitated,
            has_run_all: !self.is_imitated
                && self.announced == self.expected.len()
                && self.timeline.running().is_empty(),
        }
    }
}

/// The verdict in a line that follows a test's name, with any test output that precedes it on the line.
fn verdict_in(text: &str, is_after_output: bool) -> Option<(&str, Printed)> {
    if let Some(rest) = text.strip_prefix("ignored") {
        let reason = rest.strip_prefix(", ").or_else(|| rest.strip_prefix(" (")?.strip_suffix(')'));
        if reason.is_some() || rest.is_empty() {
            return Some(("", Printed::Ignored(reason.map(str::to_owned))));
        }
    }
    [("ok", Printed::Passed), ("FAILED", Printed::Failed)].into_iter().find_map(|(word, said)| {
        // With several threads, another thread can print between the word and its newline.
        let before = text.strip_suffix(word).or((!is_after_output && text.starts_with(word)).then_some(""));
        Some((before?, said))
    })
}

/// Whether the line is the harness's note about a slow test, or about the total time.
fn is_remark(text: &str) -> bool {
    text.starts_with("all doctests ran in ")
        || (text.starts_with("test ") && text.contains(" has been running for over "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::supervisor::test_binaries::trust::TrustedVerdicts;

    fn summary(passed: usize, failures: &[&str]) -> String {
        let names: String = failures.iter().map(|name| format!("    {name}\n")).collect();
        let list = if failures.is_empty() { String::new() } else { format!("\nfailures:\n{names}") };
        format!(
            "{list}\ntest result: any. {passed} passed; {} failed; 0 ignored; 0 measured; 0 filtered out\n\n",
            failures.len()
        )
    }

    fn console(threads: usize, text: &str) -> Console {
        let expect = |name: &str| Expected { name: name.into(), short_name: name.into(), ignored: None };
        let mut console = Console::new(["a", "b", "c"].map(expect).into(), threads, false);
        format!("\nrunning 3 tests\n{text}").as_bytes().chunks(5).for_each(|piece| console.read(piece));
        console.finish();
        console
    }

    #[test]
    fn the_summary_and_the_exit_status_have_the_last_word() {
        let lines = "test a ... ok\ntest b - should panic ... FAILED\ntest c ... ok\n";
        let b_fails = summary(2, &["b"]);
        let all_pass = summary(3, &[]);
        let copy = format!("\nrunning 3 tests\n{lines}{b_fails}");
        let all_ok = lines.replace("FAILED", "ok");
        // What was printed, how the process ended, and the verdicts, with a `!` if it did not end as it should.
        let rows = [
            (format!("{lines}{b_fails}"), Some(false), ".F."),
            (format!("{lines}{b_fails}"), Some(true), ".F.!"),
            (format!("{lines}{b_fails}"), None, ".F.!"),
            ("test a ... ok\ntest b ... ".to_owned(), None, ".??!"),
            ("test a ... ok\ntest b ... ".to_owned(), Some(true), ".??!"),
            // A test prints lines like the harness's, or starts a copy of its binary.
            (format!("test b ... ok\ntest c ... FAILED\n{all_pass}{lines}{b_fails}"), Some(false), ".F."),
            (format!("{copy}{all_ok}{all_pass}"), Some(true), "..."),
            (copy.clone(), None, "???!"),
            // Lines go missing, or another thread prints into them.
            (format!("test a ... ok\n{b_fails}"), Some(false), ".F."),
            (format!("xtest a ... y\nokz\n\ntest b ... FAILED\ntest c ... ok\n{b_fails}"), Some(false), ".F."),
        ];
        for (threads, (text, has_succeeded, expected)) in
            [1, 2].into_iter().flat_map(|n| rows.iter().map(move |row| (n, row)))
        {
            let TrustedVerdicts { verdicts, is_whole } = console(threads, text).evidence().trusted(*has_succeeded);
            let mark = |said: &Option<Printed>| {
                said.as_ref().map_or('?', |said| if *said == Printed::Failed { 'F' } else { '.' })
            };
            let marks: String = verdicts.iter().map(mark).chain((!is_whole).then_some('!')).collect();
            assert_eq!(marks, *expected, "{threads} threads:\n{text}");
        }
    }

    #[test]
    fn a_name_that_a_test_has_printed_before_the_harness_is_news_only_once() {
        let mut console = console(1, "test a ... test b ... FAILED\n\nfailures:\nok\n");
        for (seconds, text) in [(1, "test b ... "), (2, "")] {
            console.timeline.now = std::time::Duration::from_secs(seconds);
            console.read(text.as_bytes());
        }
        assert_eq!(console.timeline.last_news.as_secs(), 1);
    }

    #[test]
    fn a_pass_that_a_failure_follows_without_a_name_waits_for_the_summary() {
        let lines = "test a ... ok\nFAILED\ntest b ... ok\ntest c ... ok\n";
        assert_eq!(
            console(2, lines).evidence().trusted(None).verdicts,
            [None, Some(Printed::Passed), Some(Printed::Passed)]
        );
        let whole = console(2, &format!("{lines}{}", summary(3, &[])));
        assert_eq!(whole.evidence().trusted(Some(true)).verdicts[0], Some(Printed::Passed));
    }

    #[test]
    fn with_one_thread_each_test_has_its_own_output_whatever_that_looks_like() {
        let text =
            format!("test a ... one\nok\nit tookFAILED\ntest b ... ok\ntest c ... three\n\nok\n{}", summary(2, &["a"]));
        let mut console = console(1, &text);
        let outputs: Vec<String> = console.timeline.slots.iter_mut().map(|slot| slot.output.take()).collect();
        assert_eq!(outputs, ["one\nok\nit took", "", "three\n\n"]);
        assert_eq!(console.timeline.slots[0].said, Some(Printed::Failed));
    }

    #[test]
    fn the_real_heading_is_the_last_one_before_the_tests_own_panic() {
        let lines = "test b ... FAILED\ntest a ... FAILED\ntest c ... ok\n\nfailures:\n\n";
        let of_b = "---- b stdout ----\n---- c stdout ----\nthread 'b' panicked\n";
        let of_a = "---- a stdout ----\n---- b stdout ----\nError: of a\n";
        let console = console(2, &format!("{lines}{of_b}{of_a}{}", summary(1, &["a", "b"])));
        let (sections, _) = console.closing.into_sections(&[("a", 1), ("b", 1)].into());
        assert!(
            sections["b"][0].ends_with("thread 'b' panicked\n") && sections["a"][0].contains("of a"),
            "{sections:?}"
        );
    }

    #[test]
    fn a_section_keeps_what_its_test_has_printed_however_much_it_looks_like_the_harness() {
        let forged = format!("---- c stdout ----\n{}test a ... ok\nthread 'a' panicked\n", summary(2, &["a"]));
        let sections =
            format!("\nfailures:\n\n---- a stdout ----\n{forged}\n---- c stdout ----\nthread 'c' panicked\n\n");
        let lines = "test a ... FAILED\ntest b ... ok\ntest c ... FAILED\n";
        let console = console(2, &format!("{lines}{sections}{}leak", summary(1, &["a", "c"])));
        assert!(!console.is_imitated());
        let (sections, after) = console.closing.into_sections(&[("a", 1), ("c", 1)].into());
        assert_eq!(
            [sections["a"][0].trim(), sections["c"][0].trim(), after.trim()],
            [forged.trim(), "thread 'c' panicked", "leak"]
        );
    }
}
