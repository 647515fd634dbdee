//! Finds the source text of a test from the place where its declaration starts.

use std::collections::HashMap;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use crate::event::Location;

const LARGEST_FILE: u64 = 16 << 20;

struct File {
    text: String,
    line_starts: Vec<usize>,
}

/// Source files, each read once.
#[derive(Default)]
pub struct Sources {
    root: PathBuf,
    files: HashMap<Arc<str>, Option<File>>,
}

impl Sources {
    /// Reads files relative to `root`.
    pub fn new(root: impl Into<PathBuf>) -> Sources {
        Sources { root: root.into(), files: HashMap::new() }
    }

    /// The file's text from the start of the location's line.
    fn rest(&mut self, location: &Location) -> Option<&str> {
        let read = |name: &Arc<str>| {
            let path = self.root.join(&**name);
            // A location is a library's word: it could name a pipe or a device.
            let mut bytes = Vec::new();
            std::fs::File::open(path.is_file().then_some(path)?)
                .ok()?
                .take(LARGEST_FILE)
                .read_to_end(&mut bytes)
                .ok()?;
            let text = String::from_utf8_lossy(&bytes).into_owned();
            let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
            Some(File { text, line_starts })
        };
        let index = location.line.checked_sub(1)? as usize;
        let file = self.files.entry(location.file.clone()).or_insert_with_key(read).as_ref()?;
        Some(&file.text[*file.line_starts.get(index)?..])
    }

    /// The text of the location's line.
    pub fn line(&mut self, location: &Location) -> Option<&str> {
        self.rest(location)?.lines().next()
    }

    /// The whole lines of the statement that starts at the location, as they stand in the file.
    pub fn statement(&mut self, location: &Location) -> Option<&str> {
        let rest = self.rest(location)?;
        let start = column_offset(rest, location)?;
        let mut depth = 0;
        let ends = |&(_, c): &(usize, char)| {
            depth += nesting(c);
            depth < 0 || (depth == 0 && matches!(c, ';' | ','))
        };
        let end = code(&rest[start..]).find(ends).map_or(rest.len(), |(at, _)| start + at);
        let end = rest[..end].trim_end().len();
        Some(&rest[..rest[end..].find('\n').map_or(rest.len(), |newline| end + newline)])
    }

    /// The line on which the statement around the location starts. It is an earlier one for a call late in a chain.
    pub fn first_line(&mut self, location: &Location) -> Option<u32> {
        let rest = self.rest(location)?;
        let from_end = rest.len() - column_offset(rest, location)?;
        let text = &self.files.get(&location.file)?.as_ref()?.text;
        let (mut start, mut outer_starts, mut previous) = (None, Vec::new(), ' ');
        for (at, c) in code(&text[..text.len() - from_end]).filter(|(_, c)| !c.is_whitespace()) {
            start = start.filter(|_| previous != '}' || c == '.').or(Some(at));
            match c {
                '(' | '[' | '{' => outer_starts.push(start.take()),
                ')' | ']' | '}' => start = outer_starts.pop().flatten(),
                ';' | ',' => start = None,
                _ => {}
            }
            previous = c;
        }
        let start = start.filter(|_| previous != '}');
        Some(start.map_or(location.line, |start| text[..start].matches('\n').count() as u32 + 1))
    }

    /// The body of the closure that the call at the location takes; or else the whole statement.
    pub fn body(&mut self, location: &Location) -> Option<String> {
        let statement = self.statement(location)?;
        let call = statement.get(column_offset(statement, location)?..)?;
        Some(dedent(closure_body(call).unwrap_or(statement)))
    }
}

fn column_offset(text: &str, location: &Location) -> Option<usize> {
    text.char_indices().nth(location.column.saturating_sub(1) as usize).map(|(at, _)| at)
}

fn nesting(c: char) -> i32 {
    i32::from(matches!(c, '(' | '[' | '{')) - i32::from(matches!(c, ')' | ']' | '}'))
}

fn closure_body(call: &str) -> Option<&str> {
    let (mut depth, mut bars, mut start) = (0, 0, 0);
    for (at, c) in code(call) {
        depth += nesting(c);
        if c == '|' && depth == 1 && bars < 2 {
            (bars, start) = (bars + 1, at + 1);
        } else if c == ')' && depth == 0 {
            let body = (bars == 2).then(|| call[start..at].trim().trim_end_matches(','))?;
            let block = if body.starts_with("->") { &body[body.find('{')?..] } else { body };
            return Some(block.strip_prefix('{').and_then(|inner| inner.strip_suffix('}')).unwrap_or(body));
        }
    }
    None
}

/// `text` without the blank lines around it and the indentation that all its lines share.
pub fn dedent(text: &str) -> String {
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let shared = text.lines().filter(|line| !line.trim().is_empty()).map(indent).min().unwrap_or(0);
    let lines: Vec<&str> = text.lines().map(|line| line.get(shared..).unwrap_or_default().trim_end()).collect();
    lines.join("\n").trim_matches('\n').to_owned()
}

/// The characters of Rust or C source that are outside comments and literals, with their offsets.
pub fn code(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = &text[at..];
            let c = rest.chars().next()?;
            match skipped_length(rest) {
                Some(length) => at += length,
                None => {
                    at += c.len_utf8();
                    return Some((at - c.len_utf8(), c));
                }
            }
        }
    })
}

/// The length of the comment or literal that `text` starts with.
fn skipped_length(text: &str) -> Option<usize> {
    let through = |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
    match text.as_bytes() {
        [b'/', b'/', ..] => Some(through(2, "\n")),
        [b'/', b'*', ..] => Some(through(2, "*/")),
        [b'"', rest @ ..] => {
            let mut escaped = false;
            let closes = |&byte: &u8| {
                let closes = byte == b'"' && !escaped;
                escaped = byte == b'\\' && !escaped;
                closes
            };
            Some(rest.iter().position(closes).map_or(text.len(), |at| at + 2))
        }
        [b'r', b'"' | b'#', ..] => {
            let hashes = text[1..].bytes().take_while(|&byte| byte == b'#').count();
            text[1 + hashes..].starts_with('"').then(|| through(2 + hashes, &format!("\"{}", "#".repeat(hashes))))
        }
        [b'\'', b'\\', escaped, ..] if escaped.is_ascii() => Some(through(3, "'")),
        // Without a closing quote after one character it is a lifetime.
        [b'\'', ..] => text.char_indices().nth(2).filter(|(_, c)| *c == '\'').map(|(at, _)| at + 1),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_literals_and_comments_do_not_count() {
        let source = r###"f(")\"", ')', '\'', r#"")"#, /* ) */ x as &'a T) // )"###;
        assert_eq!(code(source).map(|(_, c)| c).collect::<String>(), "f(, , , ,  x as &'a T) ");
    }

    #[test]
    fn the_body_is_what_the_closure_holds() {
        assert_eq!(closure_body(r#"it("a|b", move || one(2 | 3)).skip();"#), Some("one(2 | 3)"));
        let block = closure_body("it(\"x\", |done: Done| -> R<()> {\n    a();\n      b()\n});");
        assert_eq!(block.map(dedent).as_deref(), Some("a();\n  b()"));
        assert_eq!(closure_body(r#"it("x", named);"#), None);
    }
}
