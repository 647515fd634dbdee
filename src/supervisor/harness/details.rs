//! Finds the cause of a failure in what libtest or rustdoc shows for it.

use std::ops::Range;

use rspec_engine::event::Location;
use rspec_worker::protocol::RawFailure;

use crate::harness::Kind;

const BACKTRACE_HINT: &str = "note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace\n";

struct Panic<'a> {
    thread: &'a str,
    location: Option<Location>,
    message: &'a str,
    span: Range<usize>,
}

/// The failure of the test called `name`, and the rest of `text`. `stated` is the message in the log.
pub fn explain(kind: Kind, name: &str, stated: Option<&str>, text: &str) -> (RawFailure, String) {
    let text = text.replace(BACKTRACE_HINT, "\0");
    let thread = if kind == Kind::Libtest { name } else { "main" };
    let panic = panics(&text).filter(|panic| panic.thread == thread).last();
    let returned = text.rmatch_indices("Error: ").map(|(at, _)| at).find(|&at| at == 0 || text[..at].ends_with('\n'));
    let without = |span: Range<usize>| [&text[..span.start], &text[span.end..]].concat();
    // The test may have caught that panic, and gone on to return an error.
    let (mut failure, rest) =
        match (stated, panic.filter(|panic| Some(panic.span.end) > returned || returned.is_none()), returned) {
            (Some(stated), panic, _) => {
                let location = panic.and_then(|panic| panic.location);
                (
                    RawFailure { location, ..RawFailure::bounded(stated, None) },
                    text.replace(&format!("note: {stated}"), ""),
                )
            }
            (None, Some(Panic { location, message, span, .. }), _) => {
                (RawFailure { location, ..RawFailure::bounded(message, None) }, without(span))
            }
            (None, None, Some(at)) => (RawFailure::bounded(text[at..].trim_end(), None), without(at..text.len())),
            (None, None, None) => {
                let is_cause = |line: &&str| {
                    ["error", "Test ", "Couldn't compile", "Some expected"].iter().any(|start| line.starts_with(start))
                };
                let cause = text.lines().filter(|_| kind == Kind::Rustdoc).find(is_cause);
                (
                    RawFailure::new(
                        cause.unwrap_or("the test failed, and its process did not get as far as saying why"),
                    ),
                    text.clone(),
                )
            }
        };
    // A doctest's lines are those of a program that rustdoc has made of it.
    failure.location.take_if(|_| kind == Kind::Rustdoc);
    let rest = rest.replace('\0', "");
    let is_frame = |line: &&str| {
        kind == Kind::Rustdoc && line.starts_with("Test executable failed") && !failure.message.starts_with("Test ")
    };
    let rest: Vec<&str> = rest.lines().filter(|line| !is_frame(line)).collect();
    (failure, tidy(rest.join("\n").trim_end().trim_end_matches("stderr:")))
}

/// Without the blank lines that the harness puts around a section.
pub fn tidy(text: &str) -> String {
    let text = text.trim_start_matches('\n').trim_end();
    if text.is_empty() { String::new() } else { format!("{text}\n") }
}

fn panics(text: &str) -> impl Iterator<Item = Panic<'_>> {
    text.match_indices("thread '").filter_map(|(start, _)| {
        let (heading, rest) = text[start..].split_once('\n')?;
        let (thread, place) = heading.strip_prefix("thread '")?.split_once(" panicked at ")?;
        let ends = ["\0", "\nstack backtrace:\n", "\n\nthread '"].iter().filter_map(|end| rest.find(end));
        let length = ends.min().unwrap_or(rest.len());
        let span = start..start + heading.len() + 1 + length;
        Some(Panic {
            thread: thread.rsplit_once('\'')?.0,
            location: location(place),
            message: rest[..length].trim_end(),
            span,
        })
    })
}

fn location(place: &str) -> Option<Location> {
    let mut parts = place.strip_suffix(':')?.rsplitn(3, ':');
    Some(Location {
        column: parts.next()?.parse().ok()?,
        line: parts.next()?.parse().ok()?,
        file: parts.next()?.into(),
    })
}
