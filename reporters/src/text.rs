//! Sanitises users' text, so that it cannot move the cursor, break a line-based format or send a command to a CI
//! system.

use std::borrow::Cow;

/// The workflow commands that GitHub Actions obeys at the start of a line of any program's output.
const WORKFLOW_COMMANDS: [&str; 15] = [
    "add-mask",
    "add-matcher",
    "add-path",
    "debug",
    "echo",
    "endgroup",
    "error",
    "group",
    "notice",
    "remove-matcher",
    "save-state",
    "set-env",
    "set-output",
    "stop-commands",
    "warning",
];

/// Sanitises a title to a single line. Control characters are shown as escapes such as `\n`.
pub fn line(text: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) && byte != b':' && byte != b'#';
    if text.bytes().all(is_plain) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(without_commands(escaped(text, false)))
}

/// Sanitises a message or captured output line by line. Colour codes are dropped, and tabs are kept.
pub fn lines(text: &str) -> impl Iterator<Item = String> {
    text.lines().map(|line| without_commands(escaped(&without_colors(line), true)))
}

/// The result of [`lines`], joined with newlines.
pub fn block(text: &str) -> String {
    lines(text).collect::<Vec<_>>().join("\n")
}

/// Truncates `text` to `limit` characters, and appends `…` if anything was removed.
pub fn shortened(text: &str, limit: usize) -> Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

fn escaped(text: &str, keep_tabs: bool) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        // Line separators, bidirectional overrides, and characters that XML forbids.
        let disturbs = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
        if disturbs || (c.is_control() && !(keep_tabs && c == '\t')) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// Removes ANSI colour codes from `text`.
pub fn without_colors(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some((before, after)) = text.split_once("\x1b[") {
        plain.push_str(before);
        text =
            after.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').strip_prefix('m').unwrap_or_else(|| {
                plain.push_str("\x1b[");
                after
            });
    }
    plain + text
}

fn without_commands(mut line: String) -> String {
    let is_command = |text: &str, ends: [char; 2]| {
        let name = text.split(ends).next().unwrap_or_default();
        WORKFLOW_COMMANDS.iter().any(|command| command.eq_ignore_ascii_case(name))
    };
    let start = line.len() - line.trim_start().len();
    if line[start..].strip_prefix("::").is_some_and(|rest| is_command(rest, [':', ' '])) {
        line.insert(start, '\\');
    }
    // GitHub's older `##[command]` form works anywhere in a line.
    if line.split("##[").skip(1).any(|rest| is_command(rest, [']', ' '])) {
        line = line.replace("##[", "##\\[");
    }
    // So do the commands of Azure Pipelines and TeamCity.
    if line.contains("##") {
        line = line.replace("##vso[", "##vso\\[").replace("##teamcity[", "##teamcity\\[");
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_become_escapes_and_other_text_stays() {
        assert_eq!(line("a\nb\x1b[2J\0\u{ffff} 日本 #1"), r"a\nb\u{1b}[2J\u{0}\u{ffff} 日本 #1");
    }

    #[test]
    fn only_real_workflow_commands_are_defused() {
        assert_eq!(block(" ::error::x\n::std::vec\nso ##[error]y"), " \\::error::x\n::std::vec\nso ##\\[error]y");
    }

    #[test]
    fn output_loses_colours_but_shows_other_sequences() {
        assert_eq!(block("\x1b[1;31mred\x1b[0m\tx\x1b[2J\r\n"), "red\tx\\u{1b}[2J");
    }
}
