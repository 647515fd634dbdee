//! The difference between two values that a test has compared.

use std::time::Duration;

use similar::{ChangeTag, TextDiff, TextDiffConfig};

use super::style::{self, Painter};
use crate::event::Failure;
use crate::{Settings, text};

const CONTEXT_LINES: usize = 4;
/// After this time the diff is still correct, but may not be minimal.
const DEADLINE: Duration = Duration::from_millis(200);
const MAX_LINE: usize = 400;
/// The sides of an `assert_eq!` are easier to read whole than as a diff, up to this many characters each.
const SHORT_VALUE: usize = 40;

/// A failed `assert_eq!`, which does not say which of its sides is the expected one.
pub struct Assertion<'a> {
    /// Its message without the values.
    pub headline: &'a str,
    is_short: bool,
}

impl Assertion<'_> {
    /// Parses std's `assert_eq!` message, which is also the source of the failure's values.
    pub fn of(failure: &Failure) -> Option<Assertion<'_>> {
        let message: &str = &failure.message;
        if !message.starts_with("assertion `left == right` failed") {
            return None;
        }
        let (headline, values) = message.rsplit_once("\n  left: ").unwrap_or((message, ""));
        let is_short = |value: &str| value.chars().nth(SHORT_VALUE).is_none() && !value.contains('\n');
        let sides: Option<(&str, &str)> = values.split_once("\n right: ");
        Some(Assertion { headline, is_short: sides.is_some_and(|(left, right)| is_short(left) && is_short(right)) })
    }
}

/// How diffs are shown.
#[derive(Clone, Copy, Debug)]
pub struct Differ {
    painter: Painter,
    enabled: bool,
    inline: bool,
    /// The most bytes shown, colour codes included; 0 for all.
    max_size: usize,
}

impl Differ {
    /// Reads `--no-diff`, `--inline-diffs` and the option `maxDiffSize`.
    pub fn new(settings: &Settings) -> Result<Differ, String> {
        let max_size = settings.parse_option("maxDiffSize")?.unwrap_or(8192);
        Ok(Differ { painter: Painter::new(settings), enabled: settings.diff, inline: settings.inline_diffs, max_size })
    }

    /// The same settings, for a format that cannot hold colour codes.
    pub fn plain(self) -> Differ {
        Differ { painter: Painter(false), inline: false, ..self }
    }

    /// The lines of the diff, legend first; none if there is nothing to compare, or the message shows it better.
    pub fn lines(self, failure: &Failure) -> Vec<String> {
        let (true, Some(actual), Some(expected)) = (self.enabled, &failure.actual, &failure.expected) else {
            return Vec::new();
        };
        let assertion: Option<Assertion<'_>> = Assertion::of(failure);
        if actual == expected || (!self.inline && assertion.as_ref().is_some_and(|assertion| assertion.is_short)) {
            return Vec::new();
        }
        let actual = visible(actual);
        let expected = visible(expected);
        let mut config = TextDiff::configure();
        config.timeout(DEADLINE);
        let mut lines: Vec<String> = vec![self.legend(assertion.is_some())];
        lines.extend(if self.inline {
            self.inline(&config, &actual, &expected)
        } else {
            self.unified(&config, &actual, &expected)
        });
        let mut size = 0;
        let fits = |line: &&String| {
            size += line.len();
            self.max_size == 0 || size <= self.max_size
        };
        let kept = 1 + lines[1..].iter().take_while(fits).count();
        if kept < lines.len() {
            let cut = lines.split_off(kept).len();
            lines.push(format!("[{cut} more lines of diff; -O maxDiffSize=0 shows all]"));
        }
        lines
    }

    fn legend(self, is_assertion: bool) -> String {
        let (old, new) = if is_assertion { ("left", "right") } else { ("actual", "expected") };
        if self.inline {
            return format!("{} {}", self.mark(ChangeTag::Delete, old), self.mark(ChangeTag::Insert, new));
        }
        let removed = self.painter.paint(style::RED, format!("- {old}"));
        let added = self.painter.paint(style::GREEN, format!("+ {new}"));
        if is_assertion { format!("{removed} {added}") } else { format!("{added} {removed}") }
    }

    fn unified(self, config: &TextDiffConfig, actual: &str, expected: &str) -> Vec<String> {
        let paint = |style, text: &str| self.painter.paint(style, text).to_string();
        let mut lines: Vec<String> = Vec::new();
        let diff = config.diff_lines(actual, expected);
        for group in diff.grouped_ops(CONTEXT_LINES) {
            if !lines.is_empty() {
                lines.push("--".to_owned());
            }
            for op in &group {
                let old = diff.old_slice(op.old_range().start);
                let new = diff.new_slice(op.new_range().start);
                let shared = old.zip(new).map_or(0, |(old, new)| shared_start(old, new));
                for change in diff.iter_changes(op) {
                    let skip = if change.tag() == ChangeTag::Equal || self.max_size == 0 { 0 } else { shared };
                    let line = self.excerpt(change.value().trim_end_matches('\n'), skip);
                    lines.push(match change.tag() {
                        ChangeTag::Equal => format!(" {}", text::line(&line)),
                        ChangeTag::Delete => paint(style::RED, &format!("-{line}")),
                        ChangeTag::Insert => paint(style::GREEN, &format!("+{line}")),
                    });
                }
            }
        }
        lines
    }

    /// The part of a long line around its first difference, which is `shared` characters in.
    fn excerpt(self, line: &str, shared: usize) -> String {
        if self.max_size == 0 || line.len() <= MAX_LINE {
            return line.to_owned();
        }
        match line.char_indices().nth(shared.saturating_sub(40)) {
            Some((start, _)) if start > 0 => {
                format!("…{}", text::shortened(&line[start..], MAX_LINE))
            }
            _ => text::shortened(line, MAX_LINE).into_owned(),
        }
    }

    /// Without colour the two sides would run together, so they get git's word-diff marks.
    fn mark(self, tag: ChangeTag, word: &str) -> String {
        match (tag, self.painter.0) {
            _ if word.is_empty() => String::new(),
            (ChangeTag::Equal, _) => word.to_owned(),
            (ChangeTag::Delete, true) => self.painter.paint(style::ON_RED, word).to_string(),
            (ChangeTag::Insert, true) => self.painter.paint(style::ON_GREEN, word).to_string(),
            (ChangeTag::Delete, false) => format!("[-{word}-]"),
            (ChangeTag::Insert, false) => format!("{{+{word}+}}"),
        }
    }

    fn inline(self, config: &TextDiffConfig, actual: &str, expected: &str) -> Vec<String> {
        let diff = config.diff_words(actual, expected);
        let marked = |change: similar::Change<&str>| {
            change.value().split('\n').map(|part| self.mark(change.tag(), part)).collect::<Vec<_>>().join("\n")
        };
        let merged: String = diff.iter_all_changes().map(marked).collect();
        let count = merged.lines().count();
        let width = count.to_string().len();
        let numbered = |(index, line): (usize, &str)| match count {
            ..=4 => line.to_owned(),
            _ => format!("{:>width$} | {line}", index + 1),
        };
        merged.lines().enumerate().map(numbered).collect()
    }
}

/// Ends every line in a newline, and makes a difference in carriage returns or in the last newline visible.
fn visible(value: &str) -> String {
    value.split('\n').flat_map(|line| [text::line(line), "\n".into()]).collect()
}

fn shared_start(one: &str, other: &str) -> usize {
    one.chars().zip(other.chars()).take_while(|(one, other)| one == other).count()
}
