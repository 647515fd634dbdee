//! A failure as lines of text.

use super::diff::Differ;
use super::style::{self, Painter};
use crate::event::{Failure, Frame};
use crate::text;

/// Beside a diff, a message need not repeat huge values in full.
const MAX_LINE_BESIDE_DIFF: usize = 200;

/// The message, diff, place, source line, backtrace and notes of one failure, without its further ones.
pub fn lines(failure: &Failure, differ: Differ, painter: Painter) -> Vec<String> {
    let diff = differ.lines(failure);
    let limit = if diff.is_empty() { usize::MAX } else { MAX_LINE_BESIDE_DIFF };
    let red = |line: String| painter.paint(style::RED, text::shortened(&line, limit)).to_string();
    let mut lines: Vec<String> = text::lines(&failure.message).map(red).collect();
    if !diff.is_empty() {
        lines.extend(diff);
        lines.push(String::new());
    }
    lines.extend(whereabouts(failure).into_iter().map(|line| painter.paint(style::LIGHT, line).to_string()));
    lines.extend(notes(failure));
    lines
}

/// All of a failure and its further ones, without colour.
pub fn plain(failure: &Failure, differ: Differ) -> String {
    let parts: Vec<String> = failure.all().map(|part| lines(part, differ.plain(), Painter(false)).join("\n")).collect();
    parts.join("\n\n")
}

/// The message and the places, in the shape of a JavaScript error's `stack`.
pub fn stack(failure: &Failure) -> String {
    let place = failure.location.iter().map(|location| format!("\n    at {location}"));
    let frames = failure.frames.iter().map(|frame| format!("\n    at {}", frame_text(frame)));
    std::iter::once(failure.message.clone()).chain(place).chain(frames).collect()
}

/// The notes, a line each.
pub fn notes(failure: &Failure) -> impl Iterator<Item = String> {
    failure.notes.iter().map(|note| format!("note: {}", text::line(note)))
}

/// The place, its source line and the backtrace.
pub fn whereabouts(failure: &Failure) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(location) = failure.location.as_ref().filter(|location| !location.file.is_empty()) {
        lines.push(format!("at {}", text::line(&location.to_string())));
        let source = failure.source_line.iter().flat_map(|source| text::lines(source.trim()));
        lines.extend(source.map(|source| format!("  {} | {source}", location.line)));
    }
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
