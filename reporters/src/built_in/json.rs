use std::io::{self, Write};

use crate::event::{Event, Output, RunStart, Status};
use crate::support::inert_json;
use crate::support::json_report::{Entry, FORMAT_VERSION, Report, Stats};
use crate::{Reporter, Settings};

#[derive(Default)]
pub struct Json {
    start: RunStart,
    entries: Vec<Entry>,
    output: Vec<Output>,
}

impl Json {
    pub fn new(_: &Settings) -> Result<Json, String> {
        Ok(Json::default())
    }

    fn with_status(&self, wanted: &[Option<Status>]) -> Vec<&Entry> {
        self.entries.iter().filter(|entry| wanted.contains(&entry.status)).collect()
    }
}

impl Reporter for Json {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::RunStart(start) => self.start = start.clone(),
            Event::Output(output) => self.output.push(output.clone()),
            Event::RunEnd(end) => {
                let report = Report {
                    stats: Stats::new(&self.start, end),
                    tests: self.with_status(&[Status::Passed, Status::Failed, Status::Pending].map(Some)),
                    pending: self.with_status(&[Some(Status::Pending)]),
                    failures: self.with_status(&[Some(Status::Failed), None]),
                    passes: self.with_status(&[Some(Status::Passed)]),
                    not_run: self.with_status(&[Some(Status::NotRun)]),
                    output: self.output.clone(),
                    run: self.start.clone(),
                    signal: end.signal,
                    format_version: FORMAT_VERSION,
                };
                writeln!(out, "{}", inert_json(&serde_json::to_string_pretty(&report)?))?;
            }
            _ => self.entries.extend(Entry::of(event, &self.start.root, self.entries.len() as u64)),
        }
        Ok(())
    }
}
