//! Turns what a library says into a failure of bounded size, with the values of an `assert_eq!` taken out for a diff.

use std::path::Path;

use rspec_reporters::text;

use super::layout;
use crate::protocol::RawFailure;

const LONGEST_MESSAGE: usize = 64 * 1024;
const LONGEST_VALUE: usize = 1024 * 1024;
/// How much of what two huge values share is kept before their first difference.
const LEAD_IN: usize = 1024;

pub fn bounded(message: &str, values: Option<(&str, &str)>) -> RawFailure {
    let values = match (values, compared_values(message)) {
        (Some((actual, expected)), _) => Some(around_difference(actual, expected)),
        (None, Some((left, right))) => {
            let (left, right) = around_difference(left, right);
            Some((cut(&layout::spread(&left)), cut(&layout::spread(&right))))
        }
        (None, None) => None,
    };
    // Each side of a huge comparison keeps its start.
    let shortened = |line: &str| text::shortened(line, LONGEST_MESSAGE / 8).into_owned();
    let is_huge_comparison = message.len() > LONGEST_MESSAGE && compared_values(message).is_some();
    let short = is_huge_comparison.then(|| message.lines().map(shortened).collect::<Vec<_>>().join("\n"));
    RawFailure { values, ..RawFailure::new(text::without_colors(&head_and_tail(short.as_deref().unwrap_or(message)))) }
}

/// The left and right of a failed `assert_eq!`. By custom the left is the actual value.
fn compared_values(message: &str) -> Option<(&str, &str)> {
    let (_, values) = message.strip_prefix("assertion `left == right` failed")?.rsplit_once("\n  left: ")?;
    values.split_once("\n right: ")
}

fn around_difference(one: &str, other: &str) -> (String, String) {
    let shared = one.bytes().zip(other.bytes()).take_while(|(one, other)| one == other).count();
    match one.floor_char_boundary(shared.saturating_sub(LEAD_IN)) {
        start if start > 0 && one.len().max(other.len()) > LONGEST_VALUE => {
            let rest = |value: &str| format!("[{start} equal bytes cut] {}", cut(&value[start..]));
            (rest(one), rest(other))
        }
        _ => (cut(one), cut(other)),
    }
}

fn cut(value: &str) -> String {
    match value.floor_char_boundary(LONGEST_VALUE) {
        end if end < value.len() => format!("{} [the rest is cut]", &value[..end]),
        _ => value.to_owned(),
    }
}

fn head_and_tail(message: &str) -> String {
    if message.len() <= LONGEST_MESSAGE {
        return message.to_owned();
    }
    let head = message.floor_char_boundary(LONGEST_MESSAGE / 2);
    let tail = message.ceil_char_boundary(message.len() - LONGEST_MESSAGE / 2);
    format!("{}\n[{} bytes cut]\n{}", &message[..head], tail - head, &message[tail..])
}

/// What the loader's complaint about the library at `path` means.
pub fn of_loader(complaint: &str, path: &Path) -> String {
    let complaint = complaint.strip_prefix(&format!("{}: ", path.display())).unwrap_or(complaint);
    match complaint.split_once(": cannot open shared object file") {
        Some((needed, _)) => {
            format!("it is missing a dependency, {needed}; install that, or add its folder to LD_LIBRARY_PATH")
        }
        None if complaint.starts_with("undefined symbol") => {
            format!("it is missing a dependency: {complaint}")
        }
        None => format!("it cannot be loaded: {complaint}"),
    }
}
