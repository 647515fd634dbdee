use std::io::{self, Write};

use crate::event::{Event, Speed, Status, Subject, TestResult};
use crate::support::epilogue::{Epilogue, write_output};
use crate::support::style::{self, Painter};
use crate::{Reporter, Settings, text};

pub struct Spec {
    painter: Painter,
    show_output: bool,
    indent: String,
    epilogue: Epilogue,
}

impl Spec {
    pub fn new(settings: &Settings) -> Result<Spec, String> {
        let epilogue = Epilogue::without_output(settings)?;
        Ok(Spec { painter: Painter::new(settings), show_output: settings.show_output, indent: "  ".into(), epilogue })
    }

    fn passed(&self, result: &TestResult, out: &mut dyn Write) -> io::Result<()> {
        let Spec { painter, indent, .. } = self;
        let title = text::line(&result.test.title);
        write!(out, "{indent}{} {}", painter.paint(style::GREEN, "✔"), painter.paint(style::LIGHT, title))?;
        if result.speed != Speed::Fast {
            let ms = result.duration.as_millis();
            write!(out, " {}", painter.paint(style::of_speed(result.speed), format_args!("({ms}ms)")))?;
        }
        if result.is_flaky() {
            let attempt = result.retries.len() + 1;
            write!(out, " {}", painter.paint(style::YELLOW, format_args!("(flaky: passed on attempt {attempt})")))?;
        }
        out.write_all(b"\n")
    }

    fn pending(&self, result: &TestResult, out: &mut dyn Write) -> io::Result<()> {
        let line = format!("- {}{}", result.test.title, reason(result));
        writeln!(out, "{}{}", self.indent, self.painter.paint(style::CYAN, text::line(&line)))
    }

    fn failed(&self, subject: &Subject, out: &mut dyn Write) -> io::Result<()> {
        let line = format!("{}) {}", self.epilogue.next_number(), text::line(&subject.title));
        writeln!(out, "{}{}", self.indent, self.painter.paint(style::RED, line))
    }
}

/// A pending test's reason, in parentheses.
pub fn reason(result: &TestResult) -> String {
    result.reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default()
}

impl Reporter for Spec {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::RunStart(_) => writeln!(out, "\n")?,
            Event::SuiteStart(suite) => {
                writeln!(out, "{}{}", self.indent, text::line(&suite.title))?;
                self.indent.push_str("  ");
            }
            Event::SuiteEnd(suite) => {
                self.indent.truncate(2 * suite.suites.len() + 2);
                if suite.suites.is_empty() {
                    writeln!(out)?;
                }
            }
            Event::TestEnd(result) => {
                match result.status {
                    Status::Passed => self.passed(result, out)?,
                    Status::Pending => self.pending(result, out)?,
                    Status::Failed => self.failed(&result.test, out)?,
                    Status::NotRun => {}
                }
                if self.show_output && result.status != Status::Failed {
                    write_output(&result.output, self.indent.len() + 4, out)?;
                }
            }
            Event::TestFailing(test) => writeln!(out, "  {}", style::failing_line(self.painter, test))?,
            Event::Fault(fault) => self.failed(&fault.subject, out)?,
            Event::Output(output) if self.show_output => {
                let title = text::line(&output.subject.title);
                writeln!(out, "{}{}", self.indent, self.painter.paint(style::LIGHT, format_args!("{title}:")))?;
                write_output(&output.text, self.indent.len() + 4, out)?;
            }
            _ => {}
        }
        self.epilogue.report(event, out)
    }
}
