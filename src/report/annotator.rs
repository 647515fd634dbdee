//! Locates a failure in the user's code, adds its source lines and rerun command, and drops other code's backtrace
//! frames unless `--full-trace` is given.

use std::path::PathBuf;

use rspec_engine::Event;
use rspec_engine::event::{Failure, FailureKind, Fault, Location};
use rspec_reporters::support::source::Sources;
use rspec_reporters::text;

use super::frames::is_users;
use super::local_files::LocalFiles;
use super::printed_backtrace;
use super::rerun::Rerun;
use crate::support::paths;

const MAX_SOURCE_LINE: usize = 300;

pub struct Annotator<'a> {
    sources: Sources,
    local_files: LocalFiles<'a>,
    rerun: Rerun<'a>,
    full_trace: bool,
}

impl<'a> Annotator<'a> {
    /// `inputs` are the local files that went into the build.
    pub fn new(rerun: Rerun<'a>, inputs: &'a [PathBuf], full_trace: bool) -> Annotator<'a> {
        let local_files = LocalFiles { root: paths::start(), inputs };
        Annotator { sources: Sources::new(paths::start()), local_files, rerun, full_trace }
    }

    pub fn annotate(&mut self, event: &mut Event) {
        match event {
            Event::TestEnd(result) => {
                for attempt in &mut result.retries {
                    self.explain(&mut attempt.failure, &result.test.location, &attempt.output);
                }
                if let Some(failure) = &mut result.failure {
                    self.explain(failure, &result.test.location, &result.output);
                    failure.rerun = Some(self.rerun.of(&result.test));
                }
            }
            Event::Fault(fault) => {
                self.explain(&mut fault.failure, &fault.subject.location, &fault.output);
                fault.failure.rerun = Some(self.rerun_of(fault));
            }
            _ => {}
        }
    }

    fn rerun_of(&self, Fault { subject, related, .. }: &Fault) -> String {
        // `--id` cannot select a library without tests or a `--require` hook, so rerun without a selection.
        if subject.suites.is_empty() && !self.rerun.names_tests(subject.id) {
            self.rerun.command(&[])
        } else {
            self.rerun.of_ids(related.iter().copied().chain([subject.id]))
        }
    }

    /// `declared` is the location of the failed test or hook, and `output` is its captured output.
    fn explain(&mut self, failure: &mut Failure, declared: &Location, output: &str) {
        // A library as a whole has no source file, so there is none to compare with or to fall back on.
        let has_source: bool = declared.line > 0;
        let is_local = |file: &str| self.local_files.contains(file, if has_source { &declared.file } else { file });
        let users_frames = failure.frames.iter().filter(|frame| is_users(frame, &is_local));
        let mut calls: Vec<Location> = users_frames.filter_map(|frame| frame.location.clone()).collect();
        if let (true, Some(panic)) = (failure.frames.is_empty(), &failure.location) {
            let manifest: Option<PathBuf> = paths::nearest_manifest(&paths::absolute(&*declared.file));
            calls =
                printed_backtrace::places(output, panic, manifest.as_deref().map_or(paths::start(), paths::folder_of));
            calls.retain(|call| has_source && is_local(&call.file));
        }
        failure.frames.retain(|frame| self.full_trace || is_users(frame, &is_local));
        if failure.kind != FailureKind::Error && !calls.is_empty() {
            failure.location = calls.first().cloned();
        } else if let Some(foreign) = failure.location.take_if(|at| has_source && at.line > 0 && !is_local(&at.file)) {
            failure.notes.push(format!("raised at {foreign}"));
            failure.location = Some(calls.first().unwrap_or(declared).clone());
        }
        if let (true, Some(location)) = (has_source, &failure.location) {
            let length = self.sources.statement(declared).map_or(1, |statement| statement.lines().count().max(1));
            let lines = declared.line..declared.line.saturating_add(length as u32);
            let is_inside = |place: &Location| place.file == declared.file && lines.contains(&place.line);
            if !is_inside(location) {
                failure.test_location = Some(calls.into_iter().find(is_inside).unwrap_or_else(|| declared.clone()));
            }
        }
        failure.source_line = self.source_line(failure.location.as_ref());
        failure.test_source_line = self.source_line(failure.test_location.as_ref());
        for further in &mut failure.also {
            self.explain(further, declared, output);
        }
    }

    fn source_line(&mut self, location: Option<&Location>) -> Option<String> {
        Some(text::shortened(self.sources.line(location?)?, MAX_SOURCE_LINE).into_owned())
    }
}
