//! What several reporters share.

pub mod animation;
pub mod diff;
pub mod epilogue;
pub mod failure;
pub mod json_report;
pub mod source;
pub mod style;

use std::time::{Duration, SystemTime};

use crate::event::{Event, Failure, Status, Subject};

/// A failed test or a fault.
#[derive(Clone, Copy)]
pub struct Failed<'a> {
    /// What failed.
    pub subject: &'a Subject,
    /// Why.
    pub failure: &'a Failure,
    /// What it printed.
    pub output: &'a str,
}

impl Failed<'_> {
    /// The failure that `event` reports, if it is one.
    pub fn of(event: &Event) -> Option<Failed<'_>> {
        match event {
            Event::TestEnd(result) if result.status == Status::Failed => {
                Some(Failed { subject: &result.test, failure: result.failure.as_deref()?, output: &result.output })
            }
            Event::Fault(fault) => {
                Some(Failed { subject: &fault.subject, failure: &fault.failure, output: &fault.output })
            }
            _ => None,
        }
    }
}

/// The absolute path of a location's file.
pub fn absolute(root: &str, file: &str) -> String {
    // A merged report may come from another system, whose own separator it keeps.
    let is_whole = file.is_empty() || file.starts_with(['/', '\\']) || file.get(1..3) == Some(":\\");
    let separator = if root.contains('\\') && !root.starts_with('/') { '\\' } else { '/' };
    if is_whole || root.is_empty() {
        file.to_owned()
    } else {
        format!("{}{separator}{file}", root.trim_end_matches(separator))
    }
}

/// Milliseconds since 1970 in the form of JavaScript's `toISOString`.
pub fn timestamp(millis: u64) -> String {
    const YEAR_9999: u64 = 253_402_300_799_000;
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + Duration::from_millis(millis.min(YEAR_9999))).to_string()
}

/// A duration as mocha rounds it: `12ms`, `3s`, `2m`.
pub fn rounded(duration: Duration) -> String {
    let ms = duration.as_millis();
    let (unit, name) =
        [(3_600_000, "h"), (60_000, "m"), (1000, "s")].into_iter().find(|(unit, _)| ms >= *unit).unwrap_or((1, "ms"));
    format!("{}{name}", (ms + unit / 2) / unit)
}

/// Escapes `text` for HTML.
pub fn html(text: &str) -> String {
    let Ok(escaped) = askama::filters::escape(text, askama::filters::Html);
    escaped.to_string()
}

/// Escapes every `##` in the JSON, since CI systems treat it as the start of a command anywhere in a line.
pub fn inert_json(json: &str) -> String {
    json.replace("##", r"#\u0023")
}
