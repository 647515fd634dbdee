//! Passes the supervisor's messages to the reporters, the progress line and the run's records.

use std::time::{Duration, Instant};

use rspec_engine::Event;
use rspec_engine::event::{Counts, Subject};

use crate::backend::Message;
use crate::changed::Outcomes;
use crate::report::{Annotator, Outputs, Progress};
use crate::select::{LastRun, Timed};
use crate::support::error::Error;

const MAX_WARNINGS: usize = 20;
/// A failing test is announced early only if its result takes longer than this, so a quick failure is not shown twice.
const NAMING_DELAY: Duration = Duration::from_millis(100);

pub struct Dispatcher<'a> {
    pub outputs: Outputs,
    pub counts: Counts,
    /// The number of tests in the run.
    pub total: u64,
    pub last_run: LastRun,
    pub timed: Timed,
    pub outcomes: Outcomes,
    /// Held until the end, so that they do not interrupt a reporter's line or drawing.
    pub warnings: Vec<String>,
    annotator: Annotator<'a>,
    progress: Progress,
    streams_output: bool,
    /// The tests that have failed but have no result yet, each with the time at which the failure became known.
    failing: Vec<(Subject, Instant)>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(outputs: Outputs, annotator: Annotator<'a>, last_run: LastRun, streams_output: bool) -> Dispatcher<'a> {
        let progress = Progress::new(outputs.has_programs());
        Dispatcher {
            outputs,
            counts: Counts::default(),
            total: 0,
            progress,
            last_run,
            timed: Timed::default(),
            outcomes: Outcomes::default(),
            warnings: Vec::new(),
            annotator,
            streams_output,
            failing: Vec::new(),
        }
    }

    fn name_failures(&mut self) {
        let due = self.failing.extract_if(.., |(_, since)| since.elapsed() >= NAMING_DELAY);
        let events: Vec<Event> = due.map(|(test, _)| Event::TestFailing(test)).collect();
        if !events.is_empty() {
            self.dispatch(Message::Events(events));
        }
    }

    pub fn dispatch(&mut self, message: Message) {
        if !matches!(message, Message::Running(_) | Message::Failing(_)) {
            self.progress.erase();
        }
        match message {
            Message::Failing(test) => self.failing.push((test, Instant::now())),
            Message::Running(running) => {
                self.name_failures();
                self.progress.show(self.counts.tests + self.counts.not_run, self.total, &running);
            }
            Message::Events(mut events) => {
                // Output that libraries print outside any job is captured even with `--no-capture`.
                events.retain(|event| match event {
                    Event::Output(output) if self.streams_output => {
                        self.outputs.print(output.text.as_bytes());
                        false
                    }
                    _ => true,
                });
                for event in &mut events {
                    if let Event::TestEnd(result) = event
                        && !self.failing.is_empty()
                    {
                        self.failing.retain(|(test, _)| test.id != result.test.id);
                    }
                    self.progress.note(event);
                    self.annotator.annotate(event);
                    self.counts.add(event);
                    self.last_run.note(event);
                    self.timed.note(event);
                    self.outcomes.note(event);
                }
                self.outputs.send(&events);
            }
            Message::Printed(bytes) => self.outputs.print(&bytes),
            Message::Warning(_) if self.warnings.len() > MAX_WARNINGS => {}
            Message::Warning(_) if self.warnings.len() == MAX_WARNINGS => {
                self.warnings.push("further warnings were omitted".to_owned())
            }
            Message::Warning(warning) => self.warnings.push(warning),
        }
    }
}

/// Prints faults as errors, for commands that have no reporter.
pub fn print_faults(message: Message) {
    let Message::Events(events) = message else { return };
    for event in events {
        if let Event::Fault(fault) = event {
            let place = fault.failure.location.map(|location| format!(" (at {location})")).unwrap_or_default();
            Error::new(format_args!("{}: {}{place}", fault.subject.full_title(), fault.failure.message)).print();
        }
    }
}
