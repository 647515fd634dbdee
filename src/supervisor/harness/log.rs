//! Reads libtest's log: `ok NAME`, `failed NAME` or `ignored NAME`, with any message after a colon before the name.

use crate::harness::rustdoc::TIMEOUT_ENTRY;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    /// With the message of a `should_panic` that was not met.
    Failed(Option<String>),
    Ignored(Option<String>),
}

#[derive(Default)]
pub struct Log {
    unread: Vec<u8>,
    /// The lines so far of an entry whose message has several.
    entry: String,
    /// A doctest has outlasted its limit.
    pub tells_of_timeout: bool,
}

impl Log {
    /// The verdicts that `bytes` complete, each with its test's name. `is_awaited` knows the names that may come.
    pub fn read(&mut self, bytes: &[u8], is_awaited: &dyn Fn(&str) -> bool) -> Vec<(String, Verdict)> {
        self.unread.extend(bytes);
        let whole = self.unread.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let mut verdicts = Vec::new();
        for line in String::from_utf8_lossy(&self.unread[..whole]).split_terminator('\n') {
            self.tells_of_timeout |= self.entry.is_empty() && line == TIMEOUT_ENTRY;
            self.entry += line;
            match parse(&self.entry, is_awaited) {
                None if self.entry.starts_with("failed: ") || self.entry.starts_with("ignored: ") => {
                    self.entry.push('\n')
                }
                verdict => {
                    verdicts.extend(verdict);
                    self.entry.clear();
                }
            }
        }
        self.unread.drain(..whole);
        verdicts
    }
}

fn parse(entry: &str, is_awaited: &dyn Fn(&str) -> bool) -> Option<(String, Verdict)> {
    let (word, rest) = entry.split_once(' ')?;
    let (message, name) = match word.ends_with(':') {
        true => rest
            .match_indices(' ')
            .map(|(at, _)| (Some(&rest[..at]), &rest[at + 1..]))
            .find(|(_, name)| is_awaited(name))?,
        false => is_awaited(rest).then_some((None, rest))?,
    };
    let verdict = match word.trim_end_matches(':') {
        "ok" => Verdict::Passed,
        "failed" => Verdict::Failed(message.map(str::to_owned)),
        "ignored" => Verdict::Ignored(message.map(str::to_owned)),
        _ => return None,
    };
    Some((name.to_owned(), verdict))
}
