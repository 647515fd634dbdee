//! A failure as lines of text.

use super::diff::{Assertion, Differ};
use super::style::{self, Painter};
use crate::event::{Failure, Frame, Location};
use crate::text;

/// Beside a diff, a message need not repeat huge values in full.
const MAX_LINE_BESIDE_DIFF: usize = 200;

/// The lines that say what went wrong.
pub struct Cause {
    /// The message, without the values that the diff shows.
    pub message: Vec<String>,
    /// See [`Differ::lines`].
    pub diff: Vec<String>,
}

impl Cause {
    /// The cause of one failure, ignoring [`Failure::also`].
    pub fn of(failure: &Failure, differ: Differ) -> Cause {
        let diff: Vec<String> = differ.lines(failure);
        if diff.is_empty() {
            return Cause { message: text::lines(&failure.message).collect(), diff };
        }
        let message: &str = Assertion::of(failure).map_or(&failure.message, |assertion| assertion.headline);
        let shortened = |line: String| text::shortened(&line, MAX_LINE_BESIDE_DIFF).into_owned();
        Cause { message: text::lines(message).map(shortened).collect(), diff }
    }
}

/// The message, diff, locations, backtrace and notes of one failure, ignoring [`Failure::also`].
pub fn lines(failure: &Failure, differ: Differ, painter: Painter) -> Vec<String> {
    let Cause { message, diff } = Cause::of(failure, differ);
    let red = |line: String| painter.paint(style::RED, line).to_string();
    let mut lines: Vec<String> = message.into_iter().map(red).chain(diff).collect();
    lines.extend(whereabouts(failure).into_iter().map(|line| painter.paint(style::LIGHT, line).to_string()));
    lines.extend(notes(failure));
    lines
}

/// The full text of a failure and of those in [`Failure::also`], without colour.
pub fn plain(failure: &Failure, differ: Differ) -> String {
    let parts: Vec<String> = failure.all().map(|part| lines(part, differ.plain(), Painter(false)).join("\n")).collect();
    parts.join("\n\n")
}

/// The message and the locations, in the shape of a JavaScript error's `stack`.
pub fn stack(failure: &Failure) -> String {
    let place = failure.location.iter().map(|location| format!("\n    at {location}"));
    let frames = failure.frames.iter().map(|frame| format!("\n    at {}", frame_text(frame)));
    std::iter::once(failure.message.clone()).chain(place).chain(frames).collect()
}

/// The notes, one per line.
pub fn notes(failure: &Failure) -> impl Iterator<Item = String> {
    failure.notes.iter().map(|note| format!("note: {}", text::line(note)))
}

/// The failure's location and the test's location, each with its source line, and the backtrace.
pub fn whereabouts(failure: &Failure) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    lines.extend(place("at", failure.location.as_ref(), failure.source_line.as_deref()));
    lines.extend(place("from", failure.test_location.as_ref(), failure.test_source_line.as_deref()));
    if !failure.frames.is_empty() {
        lines.push("backtrace:".to_owned());
    }
    for calls in failure.frames.chunk_by(|one, other| one == other) {
        let repeats = if calls.len() > 1 { format!(", {} times", calls.len()) } else { String::new() };
        lines.push(format!("  at {}{repeats}", text::line(&frame_text(&calls[0]))));
    }
    lines
}

fn frame_text(frame: &Frame) -> String {
    match &frame.location {
        Some(location) => format!("{} ({location})", frame.function),
        None => frame.function.clone(),
    }
}

fn place(label: &str, location: Option<&Location>, source: Option<&str>) -> Option<String> {
    let location: &Location = location.filter(|location| !location.file.is_empty())?;
    let source: String = source.map(|source| format!(" | {}", text::block(source.trim()))).unwrap_or_default();
    Some(format!("{label} {}{source}", text::line(&location.to_string())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;
    use crate::event::FailureKind;

    fn shown(message: &str, actual: &str, expected: &str) -> String {
        let mut failure = Failure::new(FailureKind::Error, message);
        failure.actual = Some(actual.into());
        failure.expected = Some(expected.into());
        plain(&failure, Differ::new(&Settings::default()).unwrap())
    }

    #[test]
    fn an_assertion_shows_each_side_once_and_an_expectation_keeps_its_words() {
        const HEADLINE: &str = "assertion `left == right` failed: why";
        let message = |left: &str, right: &str| format!("{HEADLINE}\n  left: {left}\n right: {right}");
        assert_eq!(shown(&message("1", "2"), "1", "2"), message("1", "2"));
        let long = "x".repeat(41);
        assert_eq!(shown(&message(&long, "2"), &long, "2"), format!("{HEADLINE}\n- left + right\n-{long}\n+2"));
        assert_eq!(shown(&message(&long, &long), &long, &long), message(&long, &long));
        assert_eq!(shown("expected 1 to equal 2", "1", "2"), "expected 1 to equal 2\n+ expected - actual\n-1\n+2");
    }
}
