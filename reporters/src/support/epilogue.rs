//! The totals and the list of failures that end every report meant for a terminal.

use std::io::{self, Write};

use super::diff::Differ;
use super::style::{self, Painter};
use super::{Failed, failure, rounded};
use crate::event::{Counts, Event, Output, RunEnd, Status, TestResult, Unchanged};
use crate::{Reporter, Settings, text};

/// How many tests are listed by name for each reason that tests were not run.
const NAMED: usize = 10;
/// With up to this many failures, a heading has one line per suite, as in mocha. With more, that would fill screens.
const NESTED_HEADINGS: usize = 3;

struct NotRun {
    /// The label ("not run" or "cut off") and the cause.
    reason: String,
    count: usize,
    titles: Vec<String>,
}

/// Collects every event, and writes the totals and failures when the run ends.
pub struct Epilogue {
    painter: Painter,
    differ: Differ,
    show_output: bool,
    seed: Option<u64>,
    unchanged: Option<Unchanged>,
    failures: Vec<Event>,
    flaky: Vec<String>,
    not_run: Vec<NotRun>,
    cut_off: u64,
    outputs: Vec<Output>,
}

impl Epilogue {
    /// An epilogue that also lists what passed tests printed, under `--show-output`.
    pub fn new(settings: &Settings) -> Result<Epilogue, String> {
        Ok(Epilogue { show_output: settings.show_output, ..Epilogue::without_output(settings)? })
    }

    /// An epilogue for a reporter that shows the output of passed tests itself.
    pub fn without_output(settings: &Settings) -> Result<Epilogue, String> {
        Ok(Epilogue {
            painter: Painter::new(settings),
            differ: Differ::new(settings)?,
            show_output: false,
            seed: None,
            unchanged: None,
            failures: Vec::new(),
            flaky: Vec::new(),
            not_run: Vec::new(),
            cut_off: 0,
            outputs: Vec::new(),
        })
    }

    /// The number that the next failure will have in the list.
    pub fn next_number(&self) -> usize {
        self.failures.len() + 1
    }

    fn note_not_run(&mut self, result: &TestResult) {
        let test = &result.test;
        let label = if result.cut_off { "cut off" } else { "not run" };
        let reason = format!("{label}: {}", result.reason.as_deref().unwrap_or_default());
        self.cut_off += u64::from(result.cut_off);
        if self.not_run.last().is_none_or(|group| group.reason != reason) {
            self.not_run.push(NotRun { reason, count: 0, titles: Vec::new() });
        }
        if let Some(group) = self.not_run.last_mut() {
            group.count += 1;
            group.titles.extend((group.count <= NAMED).then(|| test.full_title()));
        }
    }

    fn write_totals(&self, end: &RunEnd, out: &mut dyn Write) -> io::Result<()> {
        let Counts { passes, pending, failures, flaky, not_run, .. } = end.counts;
        let passing = self.painter.paint(style::GREEN, format!("{passes} passing"));
        writeln!(out, "\n  {passing} {}", self.painter.paint(style::LIGHT, format!("({})", rounded(end.duration))))?;
        let others = [
            (flaky, "flaky", style::YELLOW),
            (pending, "pending", style::CYAN),
            (failures, "failing", style::RED),
            (self.cut_off, "cut off", style::YELLOW),
            (not_run.saturating_sub(self.cut_off), "not run", style::YELLOW),
        ];
        for (count, word, style) in others.into_iter().filter(|(count, ..)| *count > 0) {
            writeln!(out, "  {}", self.painter.paint(style, format_args!("{count} {word}")))?;
        }
        if let Some(unchanged) = self.unchanged {
            writeln!(out, "  {}", self.painter.paint(style::LIGHT, unchanged))?;
        }
        if let Some(signal) = end.signal {
            writeln!(out, "  {}", self.painter.paint(style::RED, format_args!("interrupted by signal {signal}")))?;
        }
        if let Some(seed) = self.seed {
            writeln!(out, "  {}", self.painter.paint(style::LIGHT, format_args!("in random order: --seed {seed}")))?;
        }
        writeln!(out)
    }

    fn write_failure(&self, number: usize, failed: Failed<'_>, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "  {number}) ")?;
        for (depth, title) in failed.subject.path().enumerate() {
            match depth {
                0 => {}
                _ if self.failures.len() > NESTED_HEADINGS => write!(out, " ")?,
                _ => write!(out, "\n{:1$}", "", 5 + 2 * depth)?,
            }
            write!(out, "{}", text::line(title))?;
        }
        writeln!(out, ":")?;
        for (index, part) in failed.failure.all().enumerate() {
            if index > 0 {
                writeln!(out)?;
            }
            for line in failure::lines(part, self.differ, self.painter) {
                writeln!(out, "{:1$}{line}", "", if line.is_empty() { 0 } else { 5 })?;
            }
        }
        if !failed.output.is_empty() {
            writeln!(out, "     {}", self.painter.paint(style::LIGHT, "output:"))?;
            write_output(failed.output, 7, out)?;
        }
        if let (1, Some(command)) = (self.failures.len(), &failed.failure.rerun) {
            writeln!(out, "     {} {}", self.painter.paint(style::LIGHT, "rerun:"), text::line(command))?;
        }
        writeln!(out)
    }

    /// A line for each failure, since the first ones have scrolled away by now.
    fn write_list(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "  {}", self.painter.paint(style::RED, "failing:"))?;
        for (number, failed) in (1..).zip(self.failures.iter().filter_map(Failed::of)) {
            write!(out, "    {number}) {}", text::line(&failed.subject.full_title()))?;
            if let Some(command) = &failed.failure.rerun {
                write!(out, "  {}", self.painter.paint(style::LIGHT, format_args!("rerun: {}", text::line(command))))?;
            }
            writeln!(out)?;
        }
        writeln!(out)
    }

    fn write(&self, end: &RunEnd, out: &mut dyn Write) -> io::Result<()> {
        for Output { subject, text, .. } in &self.outputs {
            writeln!(out, "\n  {}:", text::line(&subject.full_title()))?;
            write_output(text, 4, out)?;
        }
        self.write_totals(end, out)?;
        for (index, failed) in self.failures.iter().filter_map(Failed::of).enumerate() {
            self.write_failure(index + 1, failed, out)?;
        }
        if !self.flaky.is_empty() {
            writeln!(out, "  {}", self.painter.paint(style::YELLOW, "flaky:"))?;
            self.flaky.iter().try_for_each(|flaky| writeln!(out, "    {}", text::line(flaky)))?;
            writeln!(out)?;
        }
        for NotRun { reason, count, titles } in &self.not_run {
            writeln!(out, "  {}", self.painter.paint(style::YELLOW, text::line(reason)))?;
            titles.iter().try_for_each(|title| writeln!(out, "    {}", text::line(title)))?;
            if *count > NAMED {
                writeln!(out, "    and {} more", count - NAMED)?;
            }
            writeln!(out)?;
        }
        if self.failures.len() > 1 { self.write_list(out) } else { Ok(()) }
    }
}

impl Reporter for Epilogue {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            _ if Failed::of(event).is_some() => self.failures.push(event.clone()),
            Event::RunStart(start) => (self.seed, self.unchanged) = (start.seed, start.unchanged),
            Event::TestEnd(result) if result.status == Status::NotRun => {
                self.note_not_run(result);
            }
            Event::TestEnd(result) => {
                if let (true, Some(first)) = (result.is_flaky(), result.retries.first()) {
                    let cause = text::shortened(first.failure.message.lines().next().unwrap_or_default(), 100);
                    self.flaky.push(format!("{} (first: {cause})", result.test.full_title()));
                }
                if self.show_output && !result.output.is_empty() {
                    self.outputs.push(Output::new(result.test.clone(), result.output.clone()));
                }
            }
            Event::Output(output) if self.show_output => self.outputs.push(output.clone()),
            Event::RunEnd(end) => self.write(end, out)?,
            _ => {}
        }
        Ok(())
    }
}

/// Writes captured output, indented.
pub fn write_output(output: &str, indent: usize, out: &mut dyn Write) -> io::Result<()> {
    text::lines(output).try_for_each(|line| writeln!(out, "{:indent$}{line}", ""))
}
