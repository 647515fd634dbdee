//! Adds to a failure its source line and the command that reruns it, and keeps its frames to those that were asked for.

use rspec_engine::Event;
use rspec_engine::event::{Failure, FailureKind, Fault};
use rspec_reporters::support::source::Sources;
use rspec_reporters::text;

use super::frames::is_users;
use super::rerun::Rerun;
use crate::paths;

const MAX_SOURCE_LINE: usize = 300;

pub struct Annotator<'a> {
    sources: Sources,
    rerun: Rerun<'a>,
    full_trace: bool,
}

impl<'a> Annotator<'a> {
    pub fn new(rerun: Rerun<'a>, full_trace: bool) -> Annotator<'a> {
        Annotator { sources: Sources::new(paths::start()), rerun, full_trace }
    }

    pub fn annotate(&mut self, event: &mut Event) {
        match event {
            Event::TestEnd(result) => {
                for attempt in &mut result.retries {
                    self.explain(&mut attempt.failure);
                }
                if let Some(failure) = &mut result.failure {
                    self.explain(failure);
                    failure.rerun = Some(self.rerun.of(&result.test));
                }
            }
            Event::Fault(fault) => {
                self.explain(&mut fault.failure);
                fault.failure.rerun = Some(self.rerun_of(fault));
            }
            _ => {}
        }
    }

    fn rerun_of(&self, Fault { subject, related, .. }: &Fault) -> String {
        // No selection of tests stands for a library, or for a hook of `--require`.
        if subject.suites.is_empty() && !self.rerun.names_tests(subject.id) {
            self.rerun.command(&[])
        } else {
            self.rerun.of_ids(related.iter().copied().chain([subject.id]))
        }
    }

    fn explain(&mut self, failure: &mut Failure) {
        let innermost = failure.frames.iter().filter(|frame| is_users(frame)).find_map(|frame| frame.location.clone());
        if failure.kind != FailureKind::Error && innermost.is_some() {
            failure.location = innermost;
        }
        failure.frames.retain(|frame| self.full_trace || is_users(frame));
        let line = failure.location.as_ref().and_then(|location| self.sources.line(location));
        failure.source_line = line.map(|line| text::shortened(line, MAX_SOURCE_LINE).into_owned());
        for further in &mut failure.also {
            self.explain(further);
        }
    }
}
