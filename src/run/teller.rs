//! Takes what the supervisor posts to everyone who wants to know.

use rspec_engine::Event;
use rspec_engine::event::Counts;

use super::last_run::LastRun;
use crate::error::Error;
use crate::report::{Outputs, Polisher};
use crate::supervisor::Post;

const MOST_WARNINGS: usize = 20;

pub struct Teller<'a> {
    pub outputs: Outputs,
    pub counts: Counts,
    pub last_run: LastRun,
    /// Kept for the end, so that they do not land in the middle of a report's line or picture.
    pub warnings: Vec<String>,
    polisher: Polisher<'a>,
    streams_output: bool,
}

impl<'a> Teller<'a> {
    pub fn new(outputs: Outputs, polisher: Polisher<'a>, last_run: LastRun, streams_output: bool) -> Teller<'a> {
        Teller { outputs, counts: Counts::default(), last_run, warnings: Vec::new(), polisher, streams_output }
    }

    pub fn tell(&mut self, post: Post) {
        match post {
            Post::Events(mut events) => {
                // What libraries print outside any job is captured even so.
                events.retain(|event| match event {
                    Event::Output(output) if self.streams_output => {
                        self.outputs.print(output.text.as_bytes());
                        false
                    }
                    _ => true,
                });
                for event in &mut events {
                    self.polisher.polish(event);
                    self.counts.add(event);
                    self.last_run.note(event);
                }
                self.outputs.send(&events);
            }
            Post::Printed(bytes) => self.outputs.print(&bytes),
            Post::Warning(_) if self.warnings.len() > MOST_WARNINGS => {}
            Post::Warning(_) if self.warnings.len() == MOST_WARNINGS => {
                self.warnings.push("there were more like these".to_owned())
            }
            Post::Warning(warning) => self.warnings.push(warning),
        }
    }
}

/// Shows failures where there is no report to hold them.
pub fn print_faults(post: Post) {
    let Post::Events(events) = post else { return };
    for event in events {
        if let Event::Fault(fault) = event {
            let place = fault.failure.location.map(|location| format!(" (at {location})")).unwrap_or_default();
            Error::new(format_args!("{}: {}{place}", fault.subject.full_title(), fault.failure.message)).print();
        }
    }
}
