use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestRerun, TestSuite};

use crate::event::{Attempt, Event, Failure, FailureKind, RunEnd, RunStart, Status, Subject, TestResult};
use crate::support::diff::Differ;
use crate::support::{absolute, failure};
use crate::{Reporter, Settings, text};

pub struct Xunit {
    name: String,
    relative_paths: bool,
    /// Write only what `junit-10.xsd` allows, since Jenkins's xUnit plug-in rejects the whole file otherwise.
    is_strict: bool,
    differ: Differ,
    start: RunStart,
    suites: Vec<TestSuite>,
    suite_of_file: HashMap<Arc<str>, usize>,
    /// Counts duplicate names. CI systems identify a test by its class and name, and would merge duplicates.
    twins: HashMap<(String, String), u32>,
}

impl Xunit {
    pub fn new(settings: &Settings) -> Result<Xunit, String> {
        Ok(Xunit {
            name: settings.parse_option("suiteName")?.unwrap_or_else(|| "rspec-run".to_owned()),
            relative_paths: settings.parse_option("showRelativePaths")?.unwrap_or(false),
            is_strict: settings.parse_option("strictSchema")?.unwrap_or(false),
            differ: Differ::new(settings)?,
            start: RunStart::default(),
            suites: Vec::new(),
            suite_of_file: HashMap::new(),
            twins: HashMap::new(),
        })
    }

    fn add(&mut self, subject: &Subject, status: TestCaseStatus, duration: Duration, output: &str) {
        let class = text::line(&subject.suites.join(" ")).into_owned();
        let mut name = text::line(&subject.title).into_owned();
        loop {
            let count = self.twins.entry((class.clone(), name.clone())).or_insert(0);
            *count += 1;
            if *count == 1 {
                break;
            }
            name = format!("{name} #{count}");
        }
        let file = &subject.location.file;
        let path = if self.relative_paths { file.to_string() } else { absolute(&self.start.root, file) };
        let mut case = TestCase::new(name, status);
        case.set_classname(class).set_time(duration);
        if !self.is_strict {
            case.extra.insert("file".into(), text::line(&path).as_ref().into());
            case.extra.insert("line".into(), subject.location.line.to_string().into());
        }
        if !output.is_empty() {
            case.set_system_out(text::block(output));
        }
        let index = *self.suite_of_file.entry(file.clone()).or_insert(self.suites.len());
        if index == self.suites.len() {
            self.suites.push(TestSuite::new(text::line(file).as_ref()));
        }
        let suite = &mut self.suites[index];
        suite.set_time(suite.time.unwrap_or_default() + duration).add_test_case(case);
    }

    fn failed(&self, kind: NonSuccessKind, failure: &Failure) -> TestCaseStatus {
        let mut status = TestCaseStatus::non_success(kind);
        status.set_message(headline(failure)).set_type(type_name(failure));
        status.set_description(failure::plain(failure, self.differ));
        status
    }

    fn rerun(&self, attempt: &Attempt) -> TestRerun {
        let mut rerun = TestRerun::new(NonSuccessKind::Failure);
        rerun.time = if self.is_strict { None } else { Some(attempt.duration) };
        rerun.set_message(headline(&attempt.failure)).set_type(type_name(&attempt.failure));
        rerun.set_stack_trace(failure::plain(&attempt.failure, self.differ));
        if !attempt.output.is_empty() {
            rerun.set_system_out(text::block(&attempt.output));
        }
        rerun
    }

    fn status(&self, result: &TestResult) -> TestCaseStatus {
        let mut status = match (result.status, &result.failure) {
            (_, Some(failure)) => self.failed(NonSuccessKind::Failure, failure),
            (Status::Passed, _) => TestCaseStatus::success(),
            _ => TestCaseStatus::skipped(),
        };
        if let Some(reason) = &result.reason {
            let lead = match result.status {
                Status::NotRun if result.cut_off => "cut off: ",
                Status::NotRun => "not run: ",
                _ => "",
            };
            // A skipped case has no element for reruns.
            let first = result.retries.first().map(|first| format!(" (first: {})", first.failure.message));
            status.set_message(text::line(&format!("{lead}{reason}{}", first.unwrap_or_default())).into_owned());
        }
        status.add_reruns(result.retries.iter().map(|attempt| self.rerun(attempt)));
        status
    }

    fn finish(&mut self, end: &RunEnd, out: &mut dyn Write) -> io::Result<()> {
        // Tests that were not run count as skipped, so without this an interrupted run would read as a pass.
        if let Some(signal) = end.signal {
            let mut subject = Subject::default();
            subject.title = "the run".into();
            subject.location.file = "rspec-run".into();
            let failure = Failure::new(FailureKind::Error, format!("interrupted by signal {signal}"));
            self.add(&subject, self.failed(NonSuccessKind::Error, &failure), Duration::ZERO, "");
        }
        let mut report = Report::new(text::line(&self.name).as_ref());
        let timestamp = crate::support::timestamp(self.start.started_at).parse().ok();
        report.timestamp = if self.is_strict { None } else { timestamp };
        for mut suite in self.suites.drain(..) {
            suite.timestamp = timestamp;
            report.add_test_suite(suite);
        }
        let mut xml = report.set_time(end.duration).to_string().map_err(io::Error::other)?;
        if self.is_strict {
            // quick-junit always writes this count. The first match is in the root element, since names have no quotes.
            xml = xml.replacen(&format!(" skipped=\"{}\"", report.skipped), "", 1);
        }
        out.write_all(xml.as_bytes())
    }
}

fn headline(failure: &Failure) -> String {
    text::shortened(&text::lines(&failure.message).next().unwrap_or_default(), 1000).into_owned()
}

fn type_name(failure: &Failure) -> &'static str {
    match failure.kind {
        FailureKind::Timeout => "timeout",
        FailureKind::Crash => "crash",
        _ => "error",
    }
}

impl Reporter for Xunit {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::RunStart(start) => self.start = start.clone(),
            Event::TestEnd(result) => self.add(&result.test, self.status(result), result.duration, &result.output),
            Event::Fault(fault) => {
                self.add(
                    &fault.subject,
                    self.failed(NonSuccessKind::Error, &fault.failure),
                    fault.duration,
                    &fault.output,
                );
            }
            Event::RunEnd(end) => self.finish(end, out)?,
            _ => {}
        }
        Ok(())
    }
}
