use std::collections::HashMap;
use std::io::{self, Write};

use crate::event::{Event, Status, Subject};
use crate::support::Failed;
use crate::support::source::Sources;
use crate::{Reporter, Settings, text};

#[derive(Default)]
pub struct Markdown {
    sources: Sources,
    slugs: HashMap<String, u32>,
    contents: String,
    body: String,
}

impl Markdown {
    pub fn new(_: &Settings) -> Result<Markdown, String> {
        Ok(Markdown::default())
    }

    fn heading(&mut self, suite: &Subject) {
        let lower = suite.full_title().to_lowercase();
        let words = lower.split(|c: char| c.is_whitespace() || c == '-');
        let words = words.map(|word| word.replace(|c: char| !c.is_alphanumeric() && c != '_', ""));
        let mut slug = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        if let twins @ 2.. = *self.slugs.entry(slug.clone()).and_modify(|count| *count += 1).or_insert(1) {
            slug = format!("{slug}--{twins}");
        }
        let depth = suite.suites.len();
        let title = escaped(&suite.title);
        self.contents += &format!("   {}- [{title}](#{slug})\n", "  ".repeat(depth));
        self.body += &format!("<a name=\"{slug}\"></a>\n{} {title}\n", "#".repeat((depth + 1).min(6)));
    }

    fn entry(&mut self, lead: &str, subject: &Subject, language: &str, code: &str) {
        let longest_run = code.split(|c| c != '`').map(str::len).max().unwrap_or(0);
        let fence = "`".repeat(3.max(longest_run + 1));
        self.body +=
            &format!("{lead}{}.\n\n{fence}{language}\n{}\n{fence}\n\n", escaped(&subject.title), text::block(code));
    }
}

fn escaped(title: &str) -> String {
    let title = text::line(title.trim_start());
    let numbering = title.find(|c: char| !c.is_ascii_digit()).unwrap_or(0);
    let mut safe = String::new();
    for (at, c) in title.char_indices() {
        let starts_a_block = at == numbering && if at == 0 { "-+=".contains(c) } else { ".)".contains(c) };
        match c {
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '&' => safe.push_str("&amp;"),
            _ if starts_a_block || "\\`*_[]#|~$".contains(c) => safe.extend(['\\', c]),
            _ => safe.push(c),
        }
    }
    safe
}

impl Reporter for Markdown {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        // Mocha leaves failures out, which makes a failed run look as if it passed.
        if let Some(failed) = Failed::of(event) {
            self.entry("**Failed:** ", failed.subject, "text", &failed.failure.message);
        }
        match event {
            Event::RunStart(start) => self.sources = Sources::new(&start.root),
            Event::SuiteStart(suite) => self.heading(suite),
            Event::TestEnd(result) if result.status == Status::Passed => {
                let code = self.sources.body(&result.test.location).unwrap_or_default();
                self.entry("", &result.test, "rust", &code);
            }
            Event::RunEnd(_) => write!(out, "# TOC\n{}\n{}", self.contents, self.body)?,
            _ => {}
        }
        Ok(())
    }
}
