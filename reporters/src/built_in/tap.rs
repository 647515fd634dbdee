use std::io::{self, Write};

use crate::event::{Event, RunEnd, Status, Subject};
use crate::support::diff::Differ;
use crate::support::{Failed, failure};
use crate::{Reporter, Settings, text};

/// A parser could mistake a line that starts with one of these for TAP, however far it is indented.
const KEYWORDS: [&str; 9] = ["ok", "not ok", "bail out!", "1..", "tap version", "pragma", "---", "...", "# subtest"];

pub struct Tap {
    version: u32,
    differ: Differ,
    show_output: bool,
    points: u64,
}

impl Tap {
    pub fn new(settings: &Settings) -> Result<Tap, String> {
        match settings.parse_option("tapVersion")?.unwrap_or(12) {
            version @ 12..=14 => {
                Ok(Tap { version, differ: Differ::new(settings)?, show_output: settings.show_output, points: 0 })
            }
            other => Err(format!("the option tapVersion={other}: use 12, 13 or 14")),
        }
    }

    fn point(&mut self, verdict: &str, subject: &Subject, directive: &str, out: &mut dyn Write) -> io::Result<()> {
        self.points += 1;
        let dash = if self.version == 14 { "- " } else { "" };
        writeln!(out, "{verdict} {} {dash}{}{directive}", self.points, escaped(&subject.full_title()))
    }

    fn diagnose(&self, failed: Failed<'_>, out: &mut dyn Write) -> io::Result<()> {
        let Failed { failure, output, .. } = failed;
        let output = (!output.is_empty()).then_some(output);
        if self.version == 12 {
            let rerun = failure.rerun.as_ref().map(|command| format!("rerun: {command}"));
            let parts =
                [Some(failure::plain(failure, self.differ)), output.map(|text| format!("output:\n{text}")), rerun];
            return parts.iter().flatten().try_for_each(|part| write_free_text(part, "  ", out));
        }
        let stack: Vec<String> = failure.all().map(failure::stack).collect();
        let fields = [
            ("message", Some(failure.message.as_str())),
            ("stack", Some(&stack.join("\n"))),
            ("actual", failure.actual.as_deref()),
            ("expected", failure.expected.as_deref()),
            ("output", output),
            ("rerun", failure.rerun.as_deref()),
        ];
        writeln!(out, "  ---")?;
        for (key, value) in fields {
            // Quoted, since Perl's parser cannot read the block style that mocha writes.
            if let Some(value) = value {
                writeln!(out, "  {key}: {}", serde_json::to_string(&text::block(value))?)?;
            }
        }
        writeln!(out, "  ...")
    }

    fn finish(&self, end: &RunEnd, out: &mut dyn Write) -> io::Result<()> {
        let passes = end.counts.passes;
        let failures = end.counts.failures;
        writeln!(out, "# tests {}\n# pass {passes}\n# fail {failures}\n1..{}", passes + failures, self.points)?;
        // Tests that were not run count as skipped, so without this an interrupted run would read as a pass.
        end.signal.map_or(Ok(()), |signal| writeln!(out, "Bail out! interrupted by signal {signal}"))
    }
}

fn escaped(title: &str) -> String {
    text::line(&title.replace('\\', "\\\\").replace('#', "\\#")).into_owned()
}

fn write_free_text(text: &str, lead: &str, out: &mut dyn Write) -> io::Result<()> {
    text::lines(text).try_for_each(|line| {
        let start = line.trim_start().to_ascii_lowercase();
        let lead = if KEYWORDS.iter().any(|keyword| start.starts_with(keyword)) { "# | " } else { lead };
        writeln!(out, "{lead}{line}")
    })
}

impl Reporter for Tap {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        if let Some(failed) = Failed::of(event) {
            self.point("not ok", failed.subject, "", out)?;
            return self.diagnose(failed, out);
        }
        match event {
            Event::RunStart(_) if self.version > 12 => {
                writeln!(out, "TAP version {}", self.version)
            }
            Event::TestEnd(result) => {
                let reason = escaped(result.reason.as_deref().unwrap_or("-"));
                let directive = match result.status {
                    Status::Pending => format!(" # SKIP {reason}"),
                    Status::NotRun if result.cut_off => format!(" # SKIP cut off: {reason}"),
                    Status::NotRun => format!(" # SKIP not run: {reason}"),
                    Status::Passed | Status::Failed => String::new(),
                };
                self.point("ok", &result.test, &directive, out)?;
                if result.is_flaky() {
                    let ending = if result.status == Status::Passed { "passed" } else { "skipped" };
                    writeln!(out, "# flaky: {ending} on attempt {}", result.retries.len() + 1)?;
                }
                if self.show_output { write_free_text(&result.output, "# | ", out) } else { Ok(()) }
            }
            Event::Output(output) if self.show_output => write_free_text(&output.text, "# | ", out),
            Event::TestFailing(test) => writeln!(out, "# failed: {}", text::line(&test.full_title())),
            Event::RunEnd(end) => self.finish(end, out),
            _ => Ok(()),
        }
    }
}
