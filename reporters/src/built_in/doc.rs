use std::io::{self, Write};

use crate::event::{Event, Failure, Status, Subject};
use crate::support::source::Sources;
use crate::support::{Failed, absolute, html};
use crate::{Reporter, Settings, text};

#[derive(Default)]
pub struct Doc {
    root: String,
    sources: Sources,
    depth: usize,
}

impl Doc {
    pub fn new(_: &Settings) -> Result<Doc, String> {
        Ok(Doc::default())
    }

    fn entry(&mut self, subject: &Subject, failure: Option<&Failure>, out: &mut dyn Write) -> io::Result<()> {
        let indent = "    ".repeat(self.depth + 1);
        let class = if failure.is_some() { r#" class="error""# } else { "" };
        let code = html(&text::block(&self.sources.body(&subject.location).unwrap_or_default()));
        for term in [&subject.title, &*absolute(&self.root, &subject.location.file)] {
            writeln!(out, "{indent}<dt{class}>{}</dt>", html(&text::line(term)))?;
        }
        writeln!(out, "{indent}<dd{class}><pre><code>{code}</code></pre></dd>")?;
        failure
            .map_or(Ok(()), |failure| writeln!(out, "{indent}<dd{class}>{}</dd>", html(&text::block(&failure.message))))
    }
}

impl Reporter for Doc {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        if let Some(failed) = Failed::of(event) {
            return self.entry(failed.subject, Some(failed.failure), out);
        }
        match event {
            Event::RunStart(start) => (self.root, self.sources) = (start.root.clone(), Sources::new(&start.root)),
            Event::SuiteStart(suite) => {
                self.depth = suite.suites.len() + 1;
                let indent = "    ".repeat(self.depth);
                let title = html(&text::line(&suite.title));
                writeln!(out, "{indent}<section class=\"suite\">\n{indent}  <h1>{title}</h1>\n{indent}  <dl>")?;
            }
            Event::SuiteEnd(suite) => {
                let indent = "    ".repeat(self.depth);
                writeln!(out, "{indent}  </dl>\n{indent}</section>")?;
                self.depth = suite.suites.len();
            }
            Event::TestEnd(result) if result.status == Status::Passed => self.entry(&result.test, None, out)?,
            _ => {}
        }
        Ok(())
    }
}
