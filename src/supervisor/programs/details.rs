//! Finds the cause of a failure in what a test has printed.

use std::ops::Range;

use rspec_engine::event::Location;
use rspec_worker::protocol::RawFailure;

const BACKTRACE_HINT: &str = "note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace\n";

struct Panic<'a> {
    thread: &'a str,
    location: Option<Location>,
    message: &'a str,
    span: Range<usize>,
}

/// The last panic for whose thread and message `is_meant` holds, or a later returned error; and the rest of `text`.
pub fn cause(text: &str, is_meant: impl Fn(&str, &str) -> bool) -> Option<(RawFailure, String)> {
    let text = text.replace(BACKTRACE_HINT, "\0");
    let panic = panics(&text).filter(|panic| is_meant(panic.thread, panic.message)).last();
    let returned = text.rmatch_indices("Error: ").map(|(at, _)| at).find(|&at| at == 0 || text[..at].ends_with('\n'));
    let without = |span: Range<usize>| [&text[..span.start], &text[span.end..]].concat().replace('\0', "");
    match (panic, returned) {
        // The test may have caught that panic, and gone on to return an error.
        (Some(Panic { location, message, span, .. }), returned) if returned.is_none_or(|at| at < span.end) => {
            Some((RawFailure { location, ..RawFailure::bounded(message, None) }, without(span)))
        }
        (_, Some(at)) => {
            Some((RawFailure::bounded(text[at..].replace('\0', "").trim_end(), None), without(at..text.len())))
        }
        (_, None) => None,
    }
}

/// Without the blank lines that the harness puts around a section.
pub fn tidy(text: &str) -> String {
    let text = text.replace(BACKTRACE_HINT, "");
    let text = text.trim_start_matches('\n').trim_end();
    if text.is_empty() { String::new() } else { format!("{text}\n") }
}

fn panics(text: &str) -> impl Iterator<Item = Panic<'_>> {
    text.match_indices("thread '").filter_map(|(start, _)| {
        let (heading, rest) = text[start..].split_once('\n')?;
        let (thread, place) = heading.strip_prefix("thread '")?.split_once(" panicked at ")?;
        let ends = ["\0", "\nstack backtrace:\n", "\n\nthread '"].iter().filter_map(|end| rest.find(end));
        let length = ends.min().unwrap_or(rest.len());
        // A panic starts with a line break of its own.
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
