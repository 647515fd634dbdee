use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use crate::event::{Event, RunStart, Status};
use crate::support::json_report::{Entry, Stats};
use crate::support::{Failed, failure, inert_json};
use crate::{Reporter, Settings};

#[derive(Default)]
pub struct JsonStream {
    start: RunStart,
    entries: u64,
}

#[derive(Serialize)]
struct Failing<'a> {
    #[serde(flatten)]
    entry: Entry,
    err: &'a str,
    stack: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    actual: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected: Option<&'a str>,
}

impl JsonStream {
    pub fn new(_: &Settings) -> Result<JsonStream, String> {
        Ok(JsonStream::default())
    }
}

fn write_line(name: &str, data: impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", inert_json(&serde_json::to_string(&(name, data))?))
}

impl Reporter for JsonStream {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::RunStart(start) => {
                self.start = start.clone();
                return write_line("start", json!({ "total": start.total }), out);
            }
            Event::TestFailing(test) => {
                let named = json!({ "id": test.id, "title": test.title, "fullTitle": test.full_title() });
                return write_line("failing", named, out);
            }
            Event::RunEnd(end) => return write_line("end", Stats::new(&self.start, end), out),
            _ => {}
        }
        let Some(mut entry) = Entry::of(event, &self.start.root, self.entries) else {
            return Ok(());
        };
        self.entries += 1;
        entry.err = None;
        match (Failed::of(event), entry.status) {
            (Some(Failed { failure, .. }), _) => {
                let actual = failure.actual.as_deref();
                let expected = failure.expected.as_deref();
                let stack = failure::stack(failure);
                write_line("fail", Failing { entry, err: &failure.message, stack, actual, expected }, out)
            }
            (_, Some(Status::Passed)) => write_line("pass", entry, out),
            (_, Some(Status::Pending)) => write_line("pending", entry, out),
            _ => write_line("notRun", entry, out),
        }
    }
}
