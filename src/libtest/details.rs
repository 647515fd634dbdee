//! Finds the cause of a failure in what a test has printed.

use std::ops::Range;
use std::process::ExitStatus;
use std::time::Duration;

use rspec_engine::event::{FailureKind, Location};
use rspec_worker::protocol::RawFailure;

use crate::os::crash;

const BACKTRACE_HINT: &str = "note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace\n";

struct Panic<'a> {
    thread: &'a str,
    location: Option<Location>,
    message: &'a str,
    span: Range<usize>,
}

/// A failure, and the rest of the output that it was found in.
pub type Found = (RawFailure, String);

/// The last panic whose thread name and message satisfy `is_meant`.
pub fn panic(text: &str, is_meant: impl Fn(&str, &str) -> bool) -> Option<Found> {
    let Panic { location, message, span, .. } = panics(text).filter(|one| is_meant(one.thread, one.message)).last()?;
    Some((
        RawFailure { location, ..RawFailure::bounded(message, None) },
        [&text[..span.start], &text[span.end..]].concat(),
    ))
}

/// The error that a test has returned.
pub fn error(text: &str) -> Option<Found> {
    let at = error_start(text)?;
    Some((RawFailure::bounded(text[at..].trim_end(), None), text[..at].to_owned()))
}

fn error_start(text: &str) -> Option<usize> {
    text.rmatch_indices("Error: ").map(|(at, _)| at).find(|&at| at == 0 || text[..at].ends_with('\n'))
}

/// The panic or the returned error that comes last in one test's output. The test may have caught an earlier panic.
pub fn last_cause(text: &str, thread: &str) -> Option<Found> {
    let last_panic = panics(text).filter(|panic| panic.thread == thread).last();
    // An error that follows a heading may be another test's.
    let is_last = |panic: Panic<'_>| {
        error_start(text).is_none_or(|at| at < panic.span.end || text[panic.span.start..at].contains("\n---- "))
    };
    match last_panic.is_some_and(is_last) {
        true => panic(text, |own, _| own == thread),
        false => error(text),
    }
}

pub fn timeout(limit: Duration) -> RawFailure {
    let message = format!(
        "Timeout of {}ms exceeded, so its process was killed. If it needs longer, raise --timeout.",
        limit.as_millis()
    );
    RawFailure { kind: FailureKind::Timeout, ..RawFailure::new(message) }
}

pub fn slow_start(limit: Duration) -> RawFailure {
    let message = format!(
        "the process did not reach its first test within {}ms. If it needs longer, raise --load-timeout.",
        limit.as_millis()
    );
    RawFailure { kind: FailureKind::Timeout, ..RawFailure::new(message) }
}

/// The failure message for a process whose `output` has no panic or error.
pub fn end_of_process(status: ExitStatus, output: &str) -> String {
    let message = format!("the process {}", crash::describe_end(status));
    match output.contains("has overflowed its stack") {
        true => format!("stack overflow: {message}; look for endless recursion"),
        false => message,
    }
}

/// Removes the backtrace hint, and the blank lines that the harness puts around a section.
pub fn tidy(text: &str) -> String {
    let text = text.replace(BACKTRACE_HINT, "");
    let text = text.trim_start_matches('\n').trim_end();
    if text.is_empty() { String::new() } else { format!("{text}\n") }
}

fn panics(text: &str) -> impl Iterator<Item = Panic<'_>> {
    text.match_indices("thread '").filter_map(|(start, _)| {
        let (heading, rest) = text[start..].split_once('\n')?;
        let (thread, place) = heading.strip_prefix("thread '")?.split_once(" panicked at ")?;
        let ends = [BACKTRACE_HINT, "\nstack backtrace:\n", "\n\nthread '"].iter().filter_map(|end| rest.find(end));
        let length = ends.min().unwrap_or(rest.len());
        // std prints a newline before the panic message.
        let start_of_break =
            text[..start].strip_suffix('\n').filter(|before| before.ends_with('\n')).map_or(start, str::len);
        Some(Panic {
            thread: thread.rsplit_once('\'')?.0,
            location: location(place.strip_suffix(':')?),
            message: rest[..length].trim_end(),
            span: start_of_break..start + heading.len() + 1 + length,
        })
    })
}

/// `FILE:LINE:COLUMN`.
pub fn location(place: &str) -> Option<Location> {
    let mut parts = place.rsplitn(3, ':');
    Some(Location {
        column: parts.next()?.parse().ok()?,
        line: parts.next()?.parse().ok()?,
        file: parts.next()?.into(),
    })
}
