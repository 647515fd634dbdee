//! Parses the output of one harness process in libtest's default format.

use std::collections::HashMap;
use std::mem;

use rspec_reporters::text::without_colors;

use super::closing::Closing;
use super::timeline::{Printed, Timeline};
use crate::backend::ClippedOutput;

/// A longer line is read in pieces.
const MAX_LINE_BYTES: usize = 64 * 1024;
const LEAST_SUMMARY_BYTES: usize = 80;
const SHOULD_PANIC: &str = " - should panic";
const MODES: [&str; 3] = [SHOULD_PANIC, " - compile fail", " - compile"];

/// A test that the process will run.
pub struct Expected {
    /// Its index in the harness's list.
    pub test: usize,
    /// The name in the test's `test NAME ...` line.
    pub name: String,
    /// The name in the heading of the test's output section.
    pub short_name: String,
    /// If the listing marks the test as ignored, the reason, which may be empty.
    pub ignored: Option<String>,
}

/// Who has printed the lines that look like the harness's, of those read so far.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Author {
    /// Only the harness: its write count matches them exactly, or no test can print to its stream.
    Harness,
    #[default]
    Unknown,
    /// The harness's write count is too low for them, but it may have written more since the count was taken.
    PerhapsTest,
    /// A test has forged at least one. This is final.
    Test,
}

#[derive(Default)]
pub struct Console {
    pub author: Author,
    pub timeline: Timeline,
    pub closing: Closing,
    /// The output that does not come from the harness itself.
    pub stray: ClippedOutput,
    /// The part of `stray` that has not been forwarded yet. `None` unless output is streamed.
    pub streamed: Option<Vec<u8>>,
    /// The slots that have got a verdict since the caller last emptied this list.
    pub new_verdicts: Vec<usize>,
    pub expected: Vec<Expected>,
    by_name: HashMap<String, Vec<usize>>,
    pub by_short_name: HashMap<String, Vec<usize>>,
    /// Rustdoc runs its merged doctests and then the others, and a `main` may call its harness twice.
    has_several_runs: bool,
    has_begun: bool,
    announced: usize,
    /// How many bytes we have attributed to the harness, not counting its closing output.
    pub harness_bytes: usize,
    /// The slot whose name was printed last, until its verdict has come.
    pub awaiting_verdict: Option<usize>,
    /// The slot whose verdict came last.
    last_ended: Option<usize>,
    /// With one thread, a test's output precedes its verdict, so a verdict is final only once the next name is read.
    candidate: Option<Printed>,
    /// The line of `candidate`, which is a test's output if more output follows.
    candidate_line: String,
    /// The remaining lines of an ignored test's multi-line reason.
    reason_lines: Vec<String>,
    partial_line: Vec<u8>,
}

/// libtest-mimic pads its names into columns.
fn without_padding(name: &str) -> String {
    name.split_whitespace().collect::<Vec<&str>>().join(" ")
}

impl Console {
    pub fn new(expected: Vec<Expected>, threads: usize, has_several_runs: bool) -> Console {
        let mut console: Console = Console { has_several_runs, ..Console::default() };
        for (slot, test) in expected.iter().enumerate() {
            console.by_name.entry(without_padding(&test.name)).or_default().push(slot);
            console.by_short_name.entry(test.short_name.clone()).or_default().push(slot);
        }
        Console { timeline: Timeline::new(expected.len(), threads), expected, ..console }
    }

    pub fn is_forged(&self) -> bool {
        self.author == Author::Test
    }

    pub fn has_run_all(&self) -> bool {
        !self.is_forged() && self.announced == self.expected.len() && self.timeline.running().is_empty()
    }

    /// A harness that has written fewer bytes than this cannot have printed its summary.
    pub fn least_bytes_with_summary(&self) -> usize {
        self.expected.iter().map(|test| test.name.len() + "test  ... ok\n".len()).sum::<usize>() + LEAST_SUMMARY_BYTES
    }

    /// The slots of all the tests with the same name as `slot`, including `slot`.
    pub fn slots_of_same_name(&self, slot: usize) -> &[usize] {
        &self.by_name[&without_padding(&self.expected[slot].name)]
    }

    pub fn read(&mut self, bytes: &[u8]) {
        // Reading an unfinished line again would make it count as progress.
        if bytes.is_empty() {
            return;
        }
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.partial_line.extend(piece);
            if piece.ends_with(b"\n") || self.partial_line.len() > MAX_LINE_BYTES {
                self.read_partial_line();
            }
        }
        // With one thread, the line with a test's name stays unfinished for as long as the test runs.
        let unfinished = String::from_utf8_lossy(&self.partial_line).into_owned();
        if let Some(rest) = self.read_name(&unfinished) {
            self.partial_line = rest.into();
        }
    }

    /// Call this when the process has ended.
    pub fn finish(&mut self) {
        self.read_partial_line();
        self.release_candidate_line();
    }

    fn read_partial_line(&mut self) {
        let bytes = mem::take(&mut self.partial_line);
        let line = String::from_utf8_lossy(&bytes);
        let line = self.read_name(&line).unwrap_or(&line);
        if !line.is_empty() {
            self.read_line(line);
        }
    }

    /// Consumes `test NAME ... `, if `line` contains it, and returns the rest of the line.
    fn read_name<'a>(&mut self, line: &'a str) -> Option<&'a str> {
        if self.closing.is_open && self.announced == self.expected.len() || !line.contains(" ... ") {
            return None;
        }
        let (before, slots, mode, rest) = line.match_indices("test ").find_map(|(start, word)| {
            let after = &line[start + word.len()..];
            after.rmatch_indices(" ... ").find_map(|(end, dots)| {
                let mut spellings =
                    [""].into_iter().chain(MODES).filter_map(|mode| Some((after[..end].strip_suffix(mode)?, mode)));
                let (slots, mode) =
                    spellings.find_map(|(name, mode)| Some((self.by_name.get(&without_padding(name))?, mode)))?;
                Some((&line[..start], slots, mode, &after[end + dots.len()..]))
            })
        })?;
        let Some(&slot) = slots.iter().find(|&&slot| !self.timeline.slots[slot].is_announced) else {
            self.author = Author::Test;
            self.timeline.last_progress = self.timeline.now;
            return None;
        };
        self.closing.is_open = false;
        self.end_announced_test();
        self.add_stray(before);
        self.announced += 1;
        self.harness_bytes += line.len() - before.len() - rest.len();
        self.awaiting_verdict = Some(slot);
        self.timeline.slots[slot].is_announced = true;
        self.timeline.slots[slot].should_panic = mode == SHOULD_PANIC;
        if self.timeline.threads == 1 {
            self.timeline.last_progress = self.timeline.now;
            self.timeline.start(slot);
        } else {
            self.timeline.end(slot);
            self.timeline.fill_threads();
        }
        Some(rest)
    }

    fn read_line(&mut self, line: &str) {
        // libtest-mimic may colour its verdicts and its summary even in a pipe.
        if self.has_several_runs && line.contains('\x1b') {
            let plain: String = without_colors(line);
            let is_verdict = self.awaiting_verdict.is_some() && verdict_in(plain.trim_end(), true).is_some();
            if !plain.contains('\x1b') && (is_verdict || plain.contains("test result: ")) {
                return self.read_line(&plain);
            }
        }
        let text = line.trim_end_matches(['\r', '\n']);
        let is_test = |name: &str| self.by_short_name.contains_key(name);
        if self.closing.start_piece(line, &is_test) {
            if self.candidate.is_some() && !self.candidate_line.is_empty() {
                self.end_announced_test();
            }
            return self.add_stray_of_running_test(line);
        }
        let is_start = text
            .strip_prefix("running ")
            .and_then(|rest| rest.split_once(' '))
            .is_some_and(|(count, noun)| count.parse::<usize>().is_ok() && (noun == "test" || noun == "tests"));
        if is_start && (!self.has_begun || (self.has_several_runs && self.announced < self.expected.len())) {
            self.has_begun = true;
            self.harness_bytes += "\n".len() + line.len();
            self.closing.is_open = false;
            return self.timeline.fill_threads();
        }
        if is_start && self.announced + usize::from(self.awaiting_verdict.is_none()) <= self.expected.len() {
            self.author = Author::Test;
        }
        if self.closing.is_open {
            self.closing.add(line, &is_test);
            self.add_stray_of_running_test(line);
        } else if let Some((before, verdict)) =
            self.awaiting_verdict.and_then(|_| verdict_in(text, self.timeline.threads == 1))
        {
            self.release_candidate_line();
            self.add_stray(before);
            self.read_verdict(verdict, &line[before.len()..]);
        } else if self.reason_lines.first().is_some_and(|next| next == text) {
            self.harness_bytes += self.reason_lines.remove(0).len() + "\n".len();
        } else if text.is_empty() && !self.candidate_line.is_empty() {
            self.candidate_line += line;
        } else if is_timing_note(text) {
            self.harness_bytes += line.len();
        } else if !text.is_empty() || !self.timeline.running().is_empty() {
            self.retract_last_pass(text);
            self.release_candidate_line();
            self.add_stray(line);
        }
    }

    /// Another thread may have printed `ok` between a test's name and its `FAILED`. Only the summary can then tell.
    fn retract_last_pass(&mut self, text: &str) {
        if self.timeline.threads > 1
            && let (Some(slot), Some((_, Printed::Failed))) = (self.last_ended, verdict_in(text, false))
        {
            self.timeline.slots[slot].verdict.take_if(|verdict| *verdict == Printed::Passed);
        }
    }

    fn read_verdict(&mut self, verdict: Printed, line: &str) {
        if let (Printed::Ignored(_), Some(reason)) =
            (&verdict, self.awaiting_verdict.and_then(|slot| self.expected[slot].ignored.as_ref()))
        {
            self.reason_lines = reason.lines().skip(1).map(str::to_owned).collect();
        }
        self.candidate = Some(verdict);
        match self.timeline.threads {
            1 => self.candidate_line = line.to_owned(),
            _ => self.end_announced_test(),
        }
    }

    fn end_announced_test(&mut self) {
        self.candidate_line.clear();
        let Some(slot) = self.awaiting_verdict.take() else { return };
        self.last_ended = Some(slot);
        self.timeline.end(slot);
        self.harness_bytes += match &self.candidate {
            None => 0,
            Some(Printed::Passed) => "ok\n".len(),
            Some(Printed::Failed) => "FAILED\n".len(),
            Some(Printed::Ignored(reason)) => {
                "ignored\n".len() + reason.as_ref().map_or(0, |text| ", ".len() + text.len())
            }
        };
        self.timeline.slots[slot].verdict = self.candidate.take();
        self.new_verdicts.extend(self.timeline.slots[slot].verdict.is_some().then_some(slot));
    }

    /// Treats the candidate's line as a test's output: it only looked like a verdict.
    fn release_candidate_line(&mut self) {
        let candidate_line: String = mem::take(&mut self.candidate_line);
        self.add_stray(&candidate_line);
    }

    /// The harness prints its closing output after the last test, so a running test has probably printed this line.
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
}

/// The verdict in a line that follows a test's name, with any test output that precedes it on the line.
fn verdict_in(text: &str, is_after_output: bool) -> Option<(&str, Printed)> {
    if let Some(rest) = text.strip_prefix("ignored") {
        let reason = rest.strip_prefix(", ").or_else(|| rest.strip_prefix(" (")?.strip_suffix(')'));
        if reason.is_some() || rest.is_empty() {
            return Some(("", Printed::Ignored(reason.map(str::to_owned))));
        }
    }
    [("ok", Printed::Passed), ("FAILED", Printed::Failed)].into_iter().find_map(|(word, verdict)| {
        // With several threads, another thread can print between the word and its newline.
        let before = text.strip_suffix(word).or((!is_after_output && text.starts_with(word)).then_some(""));
        Some((before?, verdict))
    })
}

/// Whether the line is the harness's note about a slow test, or about the total time.
fn is_timing_note(text: &str) -> bool {
    text.starts_with("all doctests ran in ")
        || (text.starts_with("test ") && text.contains(" has been running for over "))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn summary(passed: usize, failures: &[&str]) -> String {
        let names: String = failures.iter().map(|name| format!("    {name}\n")).collect();
        let list = if failures.is_empty() { String::new() } else { format!("\nfailures:\n{names}") };
        format!(
            "{list}\ntest result: any. {passed} passed; {} failed; 0 ignored; 0 measured; 0 filtered out; in 0s\n\n",
            failures.len()
        )
    }

    pub fn three_tests() -> Vec<Expected> {
        let expect =
            |(test, name): (usize, &str)| Expected { test, name: name.into(), short_name: name.into(), ignored: None };
        ["a", "b", "c"].into_iter().enumerate().map(expect).collect()
    }

    fn console(threads: usize, text: &str) -> Console {
        let mut console = Console::new(three_tests(), threads, false);
        format!("\nrunning 3 tests\n{text}").as_bytes().chunks(5).for_each(|piece| console.read(piece));
        console.finish();
        console
    }

    #[test]
    fn a_name_that_a_test_has_printed_before_the_harness_counts_as_progress_only_once() {
        let mut console = console(1, "test a ... test b ... FAILED\n\nfailures:\nok\n");
        for (seconds, text) in [(1, "test b ... "), (2, "")] {
            console.timeline.now = std::time::Duration::from_secs(seconds);
            console.read(text.as_bytes());
        }
        assert_eq!(console.timeline.last_progress.as_secs(), 1);
    }

    #[test]
    fn with_one_thread_each_test_has_its_own_output_whatever_that_looks_like() {
        let text =
            format!("test a ... one\nok\nit tookFAILED\ntest b ... ok\ntest c ... three\n\nok\n{}", summary(2, &["a"]));
        let mut console = console(1, &text);
        let outputs: Vec<String> = console.timeline.slots.iter_mut().map(|slot| slot.output.take()).collect();
        assert_eq!(outputs, ["one\nok\nit took", "", "three\n\n"]);
        assert_eq!(console.timeline.slots[0].verdict, Some(Printed::Failed));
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
        assert!(!console.is_forged());
        let (sections, after) = console.closing.into_sections(&[("a", 1), ("c", 1)].into());
        assert_eq!(
            [sections["a"][0].trim(), sections["c"][0].trim(), after.trim()],
            [forged.trim(), "thread 'c' panicked", "leak"]
        );
    }
}
