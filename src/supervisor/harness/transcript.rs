//! Divides what a harness prints into its own lines, the section that it has for each test, and all else.

use std::collections::{HashMap, HashSet};

use crate::supervisor::clip::Clip;

/// A longer line is taken in pieces.
const MAX_LINE_BYTES: usize = 64 * 1024;

/// What the reader must know of the names.
pub struct Names<'a> {
    pub is_test: &'a dyn Fn(&str) -> bool,
    /// Whether the harness owes this test a section by now.
    pub is_owed: &'a dyn Fn(&str) -> bool,
}

#[derive(Default)]
pub struct Transcript {
    /// What tests have printed past the capture.
    pub stray: Clip,
    /// The part of that which nobody has been shown yet, if anyone is to be.
    pub streamed: Option<Vec<u8>>,
    /// Lines that the harness is about to print, such as the rest of a reason that has several.
    pub expected: Vec<String>,
    sections: HashMap<String, Clip>,
    /// Tests whose sections may be mixed up, since one of them has printed a heading.
    doubtful: HashSet<String>,
    /// For each section, the one that its heading has ended.
    predecessors: HashMap<String, String>,
    section: Option<String>,
    /// Lines that are the harness's closing list of names, unless something else follows them.
    held: Vec<u8>,
    /// With one thread, a test's name is printed before it runs, and its verdict after what it prints.
    awaits_verdict: bool,
    unfinished_line: Vec<u8>,
}

impl Transcript {
    /// Without `names`, all is taken as stray.
    pub fn read(&mut self, bytes: &[u8], names: Option<&Names<'_>>) {
        let Some(names) = names else { return self.keep(bytes) };
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.unfinished_line.extend(piece);
            if piece.ends_with(b"\n") || self.unfinished_line.len() > MAX_LINE_BYTES {
                self.end_line(names);
            }
        }
    }

    pub fn end_line(&mut self, names: &Names<'_>) {
        let bytes = std::mem::take(&mut self.unfinished_line);
        let line = String::from_utf8_lossy(&bytes);
        let heading = line.strip_prefix("---- ").and_then(|rest| rest.strip_suffix(" stdout ----\n"));
        let is_list_start = ["failures:\n", "successes:\n"].contains(&&*line);
        let is_listed = line == "\n" || line.strip_prefix("    ").is_some_and(|name| (names.is_test)(name.trim_end()));
        match heading.filter(|name| (names.is_owed)(name)) {
            Some(name) if self.sections.contains_key(name) => {
                // Either heading may be the forged one.
                let cut_short = [self.section.as_ref(), self.predecessors.get(name)];
                self.doubtful.extend(cut_short.into_iter().flatten().cloned().chain([name.to_owned()]));
                self.keep(&bytes);
            }
            Some(name) => {
                self.held.clear();
                self.sections.insert(name.to_owned(), Clip::default());
                self.predecessors.extend(self.section.replace(name.to_owned()).map(|last| (name.to_owned(), last)));
            }
            None if is_list_start || (is_listed && !self.held.is_empty()) => self.held.extend(&bytes),
            None if line.starts_with("test result: ")
                && (self.section.is_none() || self.held.windows(5).any(|part| part == b"\n    ")) =>
            {
                self.held.clear();
                self.section = None;
            }
            None if self.section.is_some() => {
                let held = std::mem::take(&mut self.held);
                self.keep(&[held, bytes].concat());
            }
            None => {
                self.held.clear();
                let own = self.without_harness(&line, names).to_owned();
                self.keep(own.as_bytes());
            }
        }
    }

    /// What is left of a line outside every section, without the harness's own words.
    fn without_harness<'a>(&mut self, line: &'a str, names: &Names<'_>) -> &'a str {
        let modes = [" - should panic", " - compile fail", " - compile"];
        let is_test =
            |name: &str| (names.is_test)(modes.iter().find_map(|mode| name.strip_suffix(mode)).unwrap_or(name));
        let announced =
            line.strip_prefix("test ").and_then(|rest| rest.split_once(" ... ")).filter(|(name, _)| is_test(name));
        self.awaits_verdict |= announced.is_some();
        let rest = announced.map_or(line, |(_, rest)| rest);
        if self.awaits_verdict && (["ok\n", "FAILED\n"].contains(&rest) || rest.starts_with("ignored")) {
            self.awaits_verdict = false;
            return "";
        }
        if let Some(at) = self.expected.iter().position(|expected| expected == rest.trim_end_matches('\n')) {
            self.expected.swap_remove(at);
            return "";
        }
        let is_own = match rest.split_whitespace().collect::<Vec<&str>>()[..] {
            ["running", _, "test" | "tests"] | ["warning:", "`--logfile`", ..] | ["all", "doctests", "ran", ..] => true,
            ["test", .., "running", "for", "over", _, "seconds"] => true,
            [] => self.stray.is_empty() || !self.awaits_verdict,
            _ => false,
        };
        if is_own { "" } else { rest }
    }

    fn keep(&mut self, bytes: &[u8]) {
        if let Some(section) = self.section.as_ref().and_then(|name| self.sections.get_mut(name)) {
            return section.push(bytes);
        }
        self.stray.push(bytes);
        if let Some(streamed) = &mut self.streamed {
            streamed.extend(bytes);
        }
    }

    pub fn take_section(&mut self, name: &str) -> Option<String> {
        self.sections.remove(name).map(|mut section| section.take())
    }

    pub fn is_doubtful(&self, name: &str) -> bool {
        self.doubtful.contains(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forged_heading_before_the_real_one_puts_both_tests_in_doubt() {
        let text = "---- c stdout ----\n---- a stdout ----\nfailures:\n    a\ntest result: ok\nc's panic\n---- a stdout ----\n";
        let mut transcript = Transcript::default();
        transcript.read(text.as_bytes(), Some(&Names { is_test: &|_| true, is_owed: &|_| true }));
        assert!(transcript.is_doubtful("a") && transcript.is_doubtful("c"));
    }
}
