//! Adds to a failure what takes files to know: named frames, the source line, and the command that reruns it.

use rspec_engine::event::{Failure, FailureKind, Subject};
use rspec_engine::{Event, Tree};
use rspec_reporters::support::source::Sources;
use rspec_reporters::text;

use super::rerun::Rerun;
use super::symbols::{Symbolizer, is_users};
use crate::library::SpecLibrary;
use crate::paths;
use crate::settings::Settings;

const LONGEST_SOURCE_LINE: usize = 300;

pub struct Polisher<'a> {
    symbolizer: Symbolizer,
    sources: Sources,
    rerun: Rerun<'a>,
    full_trace: bool,
}

impl<'a> Polisher<'a> {
    pub fn new(settings: &'a Settings, libraries: &[SpecLibrary], tree: &'a Tree) -> Polisher<'a> {
        Polisher {
            symbolizer: Symbolizer::new(libraries),
            sources: Sources::new(paths::start()),
            rerun: Rerun::new(settings, tree),
            full_trace: settings.options.report.full_trace,
        }
    }

    pub fn polish(&mut self, event: &mut Event) {
        match event {
            Event::TestEnd(result) => {
                result.retries.iter_mut().for_each(|attempt| self.explain(&mut attempt.failure));
                result.failure.iter_mut().for_each(|failure| self.complete(failure, Some(&result.test)));
            }
            // No selection of tests stands for a library, or for a hook of `--require`.
            Event::Fault(fault) => {
                let has_tests = !fault.subject.suites.is_empty() || self.rerun.names_tests(fault.subject.id);
                self.complete(&mut fault.failure, has_tests.then_some(&fault.subject));
            }
            _ => {}
        }
    }

    fn complete(&mut self, failure: &mut Failure, subject: Option<&Subject>) {
        self.explain(failure);
        failure.rerun = Some(subject.map_or_else(|| self.rerun.command(Vec::new()), |subject| self.rerun.of(subject)));
    }

    fn explain(&mut self, failure: &mut Failure) {
        failure.frames = self.symbolizer.resolve(std::mem::take(&mut failure.frames));
        let innermost = failure.frames.iter().filter(|frame| is_users(frame)).find_map(|frame| frame.location.clone());
        if failure.kind != FailureKind::Error && innermost.is_some() {
            failure.location = innermost;
        }
        failure.frames.retain(|frame| self.full_trace || is_users(frame));
        let line = failure.location.as_ref().and_then(|location| self.sources.line(location));
        failure.source_line = line.map(|line| text::shortened(line, LONGEST_SOURCE_LINE).into_owned());
        failure.also.iter_mut().for_each(|further| self.explain(further));
    }
}
