//! Limits the size of a failure that a library reports, and extracts the values of an `assert_eq!` for a diff.

use crate::protocol::{RawFailure, Values};

const MAX_MESSAGE_BYTES: usize = 64 * 1024;
const MAX_VALUE_BYTES: usize = 1024 * 1024;
/// How many bytes of two huge values' common prefix are kept before their first difference.
const LEAD_IN: usize = 1024;

impl RawFailure {
    /// Builds a failure of limited size. Without `values`, the actual and expected values are parsed from the message.
    pub fn bounded(message: &str, values: Option<(&str, &str)>) -> RawFailure {
        let compared = compared_values(message);
        let values = values.or(compared).map(|(actual, expected)| {
            let (actual, expected) = around_difference(actual, expected);
            Values { actual, expected, are_from_message: values.is_none() }
        });
        let mut shortened = String::new();
        if message.len() > MAX_MESSAGE_BYTES && compared.is_some() {
            // Truncate line by line, so that the start of each side of a huge comparison survives.
            for line in message.split_inclusive('\n') {
                shortened += &cut(line, MAX_MESSAGE_BYTES / 8, "…\n");
            }
        }
        let message = head_and_tail(if shortened.is_empty() { message } else { shortened.trim_end() });
        RawFailure { values, ..RawFailure::new(message) }
    }
}

/// The left and right of a failed `assert_eq!`. By convention the left is the actual value.
fn compared_values(message: &str) -> Option<(&str, &str)> {
    let (_, values) = message.strip_prefix("assertion `left == right` failed")?.rsplit_once("\n  left: ")?;
    values.split_once("\n right: ")
}

fn around_difference(one: &str, other: &str) -> (String, String) {
    let shared = one.bytes().zip(other.bytes()).take_while(|(one, other)| one == other).count();
    let is_huge = one.len().max(other.len()) > MAX_VALUE_BYTES;
    let start = if is_huge { boundary(one, shared.saturating_sub(LEAD_IN)) } else { 0 };
    let mark = if start > 0 { format!("[{start} equal bytes cut] ") } else { String::new() };
    let rest = |value: &str| mark.clone() + &cut(&value[start..], MAX_VALUE_BYTES, " [the rest is cut]");
    (rest(one), rest(other))
}

/// Truncates `text` to `max_bytes`, and appends `mark` if anything was removed.
pub fn cut(text: &str, max_bytes: usize, mark: &str) -> String {
    if text.len() > max_bytes { text[..boundary(text, max_bytes)].to_owned() + mark } else { text.to_owned() }
}

fn head_and_tail(message: &str) -> String {
    if message.len() <= MAX_MESSAGE_BYTES {
        return message.to_owned();
    }
    let head = boundary(message, MAX_MESSAGE_BYTES / 2);
    let tail = boundary(message, message.len() - MAX_MESSAGE_BYTES / 2);
    format!("{}\n[{} bytes cut]\n{}", &message[..head], tail - head, &message[tail..])
}

/// The start of the character that `at` is in.
fn boundary(text: &str, mut at: usize) -> usize {
    while !text.is_char_boundary(at) {
        at -= 1;
    }
    at
}
