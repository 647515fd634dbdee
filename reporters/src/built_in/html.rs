//! The page renders itself from embedded JSON, so that it stays fast however many tests there are.

use std::collections::HashMap;
use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use crate::event::{Event, Failure, Id, RunEnd, RunStart, Speed, Status, Subject};
use crate::support::diff::Differ;
use crate::support::source::{Sources, dedent};
use crate::support::{failure, html};
use crate::{Reporter, Settings, text};

/// The CSS theme of every page that rspec-run writes.
pub const THEME: &str = include_str!("../../assets/theme.css");
const STYLE: &str = include_str!("../../assets/report.css");
const BODY: &str = include_str!("../../assets/report.html");
const SCRIPT: &str = include_str!("../../assets/report.js");
const MAX_SOURCE_CHARS: usize = 8000;

#[derive(Serialize)]
struct Problem {
    message: String,
    diff: Vec<String>,
    place: Vec<String>,
    /// The line to mark in the test's source.
    line: Option<u32>,
}

#[derive(Serialize)]
struct Row {
    /// Unique in the page, even if a test is repeated.
    anchor: String,
    /// An index in the list of suites, where 0 is the root.
    suite: usize,
    title: String,
    status: Status,
    ms: f64,
    file: String,
    line: u32,
    /// An index in the list of sources, which the rows of a table share.
    source: usize,
    #[serde(flatten)]
    extras: serde_json::Map<String, serde_json::Value>,
}

pub struct Html {
    title: String,
    differ: Differ,
    start: RunStart,
    files: Sources,
    /// The parent and title of each suite.
    suites: Vec<(usize, String)>,
    open_suites: Vec<usize>,
    rows: Vec<Row>,
    sources: Vec<String>,
    source_at: HashMap<String, usize>,
    repeats: HashMap<Id, u32>,
}

impl Html {
    pub fn new(settings: &Settings) -> Result<Html, String> {
        Ok(Html {
            title: settings.options.get("title").cloned().unwrap_or_default(),
            differ: Differ::new(settings)?.plain(),
            start: RunStart::default(),
            files: Sources::default(),
            suites: vec![(0, String::new())],
            open_suites: Vec::new(),
            rows: Vec::new(),
            sources: Vec::new(),
            source_at: HashMap::new(),
            repeats: HashMap::new(),
        })
    }

    /// Finds the suite by its titles, since a test that is not run may come without `SuiteStart` events.
    fn suite_of(&mut self, subject: &Subject) -> usize {
        for (depth, title) in subject.suites.iter().map(|title| text::line(title)).enumerate() {
            if self.open_suites.get(depth).is_none_or(|&open| self.suites[open].1 != title) {
                self.open_suites.truncate(depth);
                self.suites.push((self.open_suites.last().copied().unwrap_or(0), title.into_owned()));
                self.open_suites.push(self.suites.len() - 1);
            }
        }
        subject.suites.len().checked_sub(1).map_or(0, |depth| self.open_suites[depth])
    }

    fn problems(&self, subject: &Subject, failure: &Failure) -> Vec<Problem> {
        let problem = |part: &Failure| {
            let failure::Cause { message, diff } = failure::Cause::of(part, self.differ);
            let in_test = part.test_location.as_ref().or(part.location.as_ref());
            Problem {
                message: message.join("\n"),
                diff,
                place: failure::whereabouts(part).into_iter().chain(failure::notes(part)).collect(),
                line: in_test.filter(|at| at.file == subject.location.file).map(|at| at.line),
            }
        };
        failure.all().map(problem).collect()
    }

    fn add(&mut self, subject: &Subject, status: Status, duration: Duration, extras: serde_json::Value) {
        let source = *self.source_at.entry(subject.location.to_string()).or_insert(self.sources.len());
        if source == self.sources.len() {
            let statement = self.files.statement(&subject.location).unwrap_or_default();
            self.sources.push(text::block(&dedent(&text::shortened(statement, MAX_SOURCE_CHARS))));
        }
        let serde_json::Value::Object(mut extras) = extras else { return };
        extras.retain(|_, value| !(value.is_null() || *value == "" || *value == false || *value == json!([])));
        let row = Row {
            anchor: match *self.repeats.entry(subject.id).and_modify(|count| *count += 1).or_insert(1) {
                1 => subject.id.to_string(),
                repeat => format!("{}-{repeat}", subject.id),
            },
            suite: self.suite_of(subject),
            title: text::line(&subject.title).into_owned(),
            status,
            ms: duration.as_micros() as f64 / 1000.0,
            file: text::line(&subject.location.file).into_owned(),
            line: subject.location.line,
            source,
            extras,
        };
        self.rows.push(row);
    }

    fn write(&self, end: &RunEnd, out: &mut dyn Write) -> io::Result<()> {
        let folder = self.start.root.rsplit(['/', '\\']).next().unwrap_or_default();
        let title = text::line(if self.title.is_empty() { folder } else { &self.title });
        let data = (&title, &self.start, end, &self.suites, &self.rows, &self.sources);
        // `<` is the only character that can end a script element.
        let data = crate::support::inert_json(&serde_json::to_string(&data)?).replace('<', "\\u003c");
        write!(
            out,
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{} · rspec-run</title>\n<style>\n{THEME}{STYLE}</style>\n{BODY}\
             <script type=\"application/json\" id=\"data\" data-run=\"{}\">{data}</script>\n<script>\n{SCRIPT}</script>\n</html>\n",
            html(&title),
            self.start.started_at,
        )
    }
}

impl Reporter for Html {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::RunStart(start) => (self.start, self.files) = (start.clone(), Sources::new(&start.root)),
            Event::TestEnd(result) => {
                let test = &result.test;
                let failure = result.failure.as_deref();
                let retries: Vec<_> = result.retries.iter().map(|retry| self.problems(test, &retry.failure)).collect();
                let extras = json!({
                    "problems": failure.map(|failure| self.problems(test, failure)),
                    "rerun": failure.map(|failure| &failure.rerun),
                    "output": text::block(&result.output),
                    "retries": retries,
                    "reason": result.reason.as_deref().map(text::line),
                    "tags": test.tags.iter().map(|tag| text::line(tag)).collect::<Vec<_>>(),
                    "flaky": result.is_flaky(),
                    "slow": result.speed == Speed::Slow,
                });
                self.add(test, result.status, result.duration, extras);
            }
            Event::Fault(fault) => {
                let problems = self.problems(&fault.subject, &fault.failure);
                let extras =
                    json!({ "problems": problems, "rerun": fault.failure.rerun, "output": text::block(&fault.output) });
                self.add(&fault.subject, Status::Failed, fault.duration, extras);
            }
            Event::RunEnd(end) => self.write(end, out)?,
            _ => {}
        }
        Ok(())
    }
}
