//! Finds the source text of a test from the place where its declaration starts.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use proc_macro2::{Span, TokenStream, TokenTree};

use crate::event::Location;

const LARGEST_FILE: u64 = 16 << 20;

struct File {
    text: String,
    line_starts: Vec<usize>,
    code: OnceCell<Vec<(usize, char)>>,
}

impl File {
    fn line_start(&self, location: &Location) -> Option<usize> {
        self.line_starts.get(location.line.checked_sub(1)? as usize).copied()
    }

    /// The [`code`] before the location, and from there on.
    fn code_around(&self, location: &Location) -> Option<(&Code, &Code)> {
        let start = self.line_start(location)?;
        let (column, _) = self.text[start..].char_indices().nth(location.column.saturating_sub(1) as usize)?;
        let code = self.code.get_or_init(|| code(&self.text));
        Some(code.split_at(code.partition_point(|&(at, _)| at < start + column)))
    }
}

type Code = [(usize, char)];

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

    fn file(&mut self, location: &Location) -> Option<&File> {
        let read = |name: &Arc<str>| {
            let path = self.root.join(&**name);
            // The location comes from the library and is untrusted: it could name a pipe or a device.
            let mut bytes = Vec::new();
            std::fs::File::open(path.is_file().then_some(path)?)
                .ok()?
                .take(LARGEST_FILE)
                .read_to_end(&mut bytes)
                .ok()?;
            // Skip binary files: the location of a test binary that is named by its path is the binary itself.
            let text = (!bytes.contains(&0)).then(|| String::from_utf8_lossy(&bytes).into_owned())?;
            let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
            Some(File { text, line_starts, code: OnceCell::new() })
        };
        self.files.entry(location.file.clone()).or_insert_with_key(read).as_ref()
    }

    /// The text of the location's line.
    pub fn line(&mut self, location: &Location) -> Option<&str> {
        let file = self.file(location)?;
        file.text[file.line_start(location)?..].lines().next()
    }

    /// The whole lines of the statement that starts at the location, as they stand in the file.
    pub fn statement(&mut self, location: &Location) -> Option<&str> {
        let file = self.file(location)?;
        let start = file.line_start(location)?;
        let (_, code) = file.code_around(location)?;
        let is_function =
            ["fn ", "async fn ", "pub fn ", "#["].iter().any(|word| file.text[start..].trim_start().starts_with(word));
        let length = if is_function { function(code).len() } else { statement(code).len() };
        let end = code
            .get(length)
            .map_or(start, |&(at, _)| if is_function { at } else { file.text[..at].trim_end().len().max(start) });
        Some(&file.text[start..file.text[end..].find('\n').map_or(file.text.len(), |newline| end + newline)])
    }

    /// The first line of the statement around the location. For a call late in a method chain, that is an earlier line.
    pub fn first_line(&mut self, location: &Location) -> Option<u32> {
        let file = self.file(location)?;
        let text = &file.text;
        let (before, _) = file.code_around(location)?;
        let mut start = None;
        let mut outer_starts = Vec::new();
        let mut previous = ' ';
        for &(at, c) in before {
            if start.is_none() || (previous == '}' && c != '.') {
                start = Some(at);
            }
            match c {
                '(' | '[' | '{' => outer_starts.push(start.take()),
                ')' | ']' | '}' => start = outer_starts.pop().flatten(),
                ';' | ',' => start = None,
                _ => {}
            }
            previous = c;
        }
        if previous == '}' {
            start = None;
        }
        Some(start.map_or(location.line, |start| text[..start].matches('\n').count() as u32 + 1))
    }

    /// The body of the closure that the call at the location takes; or else the whole statement.
    pub fn body(&mut self, location: &Location) -> Option<String> {
        let file = self.file(location)?;
        let body = closure_body(&file.text, statement(file.code_around(location)?.1)).map(dedent);
        body.or_else(|| self.statement(location).map(dedent))
    }
}

/// The start of `code`, up to the end of its first statement.
fn statement(code: &Code) -> &Code {
    let mut depth = 0;
    let ends = |&(_, c): &(usize, char)| {
        depth += nesting(c);
        depth < 0 || (depth == 0 && matches!(c, ';' | ','))
    };
    &code[..code.iter().position(ends).unwrap_or(code.len())]
}

/// The start of `code`, up to the brace that closes its first function.
fn function(code: &Code) -> &Code {
    let mut depth = 0;
    let ends = |&(_, c): &(usize, char)| {
        depth += nesting(c);
        depth <= 0 && matches!(c, '}' | ';')
    };
    &code[..code.iter().position(ends).unwrap_or(code.len())]
}

fn nesting(c: char) -> i32 {
    i32::from(matches!(c, '(' | '[' | '{')) - i32::from(matches!(c, ')' | ']' | '}'))
}

fn closure_body<'a>(text: &'a str, call: &Code) -> Option<&'a str> {
    let mut depth = 0;
    let mut bars = 0;
    let mut start = 0;
    for &(at, c) in call {
        depth += nesting(c);
        if c == '|' && depth == 1 && bars < 2 {
            bars += 1;
            start = at + 1;
        } else if c == ')' && depth == 0 {
            let body = (bars == 2).then(|| text[start..at].trim().trim_end_matches(','))?;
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

/// The characters of source text that are outside comments, literals and spaces, with their offsets.
///
/// Empty if the text cannot be lexed as Rust. Most C can.
pub fn code(text: &str) -> Vec<(usize, char)> {
    let mut code = Vec::new();
    let mut add = |span: Span| {
        let range = span.byte_range();
        // A doc comment is lexed as an attribute, whose tokens each span the comment or one end of it.
        let token = text.get(range.clone()).filter(|token| !token.starts_with("//") && !token.starts_with("/*"));
        code.extend(token.unwrap_or_default().char_indices().map(|(at, c)| (range.start + at, c)));
    };
    let mut open = vec![(text.parse::<TokenStream>().unwrap_or_default().into_iter(), None)];
    while let Some((tokens, close)) = open.last_mut() {
        match tokens.next() {
            Some(TokenTree::Group(group))
                if text.get(group.span().byte_range()).is_some_and(|all| !all.starts_with('/')) =>
            {
                add(group.span_open());
                open.push((group.stream().into_iter(), Some(group.span_close())));
            }
            Some(TokenTree::Group(_) | TokenTree::Literal(_)) => {}
            Some(token) => add(token.span()),
            None => {
                if let Some(close) = close.take() {
                    add(close);
                }
                open.pop();
            }
        }
    }
    // Otherwise proc-macro2 would keep a thread-local copy of every text.
    proc_macro2::extra::invalidate_current_thread_spans();
    code
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_literals_and_comments_do_not_count() {
        let source = r###"/** ( */ f("é)\"", ')', '\'', cr#"")"#, /* /* ) */ ) */ x as &'a T / 2) // )"###;
        assert_eq!(code(source).iter().map(|(_, c)| c).collect::<String>(), "f(,,,,xas&'aT/)");
        assert!(code(source).iter().all(|&(at, c)| source[at..].starts_with(c)));
    }

    #[test]
    fn the_body_is_what_the_closure_holds() {
        let body = |text: &'static str| closure_body(text, &code(text));
        assert_eq!(body(r#"it("a|b", move || one(2 | 3)).skip();"#), Some("one(2 | 3)"));
        let block = body("it(\"x\", |done: Done| -> R<()> {\n    a();\n      b()\n});");
        assert_eq!(block.map(dedent).as_deref(), Some("a();\n  b()"));
        assert_eq!(body(r#"it("x", named);"#), None);
    }
}
