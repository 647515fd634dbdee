//! Reads saved JSON reports, for `rspec-run merge` and `--timings`.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rspec_engine::Event;
use rspec_engine::event::{Id, RunEnd, Subject};
use rspec_reporters::support::json_report::{Entry, Report};

use super::verdict::verdict;
use crate::os::interrupts;
use crate::report::Outputs;
use crate::settings::{Merge, Verdict};
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::paths;
use crate::support::text_file::read_text;

const LARGEST_REPORT: u64 = 2 << 30;

fn read(path: &Path) -> Result<Report<Entry>> {
    Report::parse(&read_text(path, LARGEST_REPORT)?).map_err(|problem| Error::at("read", path, problem))
}

pub fn read_timings(path: &Path) -> Result<HashMap<Id, Duration>> {
    Ok(read(path)?.tests.iter().map(|test| (test.id, Duration::from_micros(test.micros))).collect())
}

pub fn merge(options: &Merge) -> Result<Exit> {
    let settings = options.report.resolve()?;
    // Read the reports before the output files are truncated, since one of them may also be an output.
    let reports: Result<Vec<Report<Entry>>> = options.reports.iter().map(|path| read(path)).collect();
    let checked = reports.and_then(|reports| check_shards(&options.reports, &reports).map(|()| reports));
    let is_input = |file: &PathBuf| options.reports.iter().any(|input| paths::absolute(input) == paths::absolute(file));
    let overwrites_input = settings.choices.iter().any(|choice| choice.file.as_ref().is_some_and(is_input));
    let mut outputs = match checked {
        Err(error) if overwrites_input => return Err(error),
        _ => Outputs::open(&settings)?,
    };
    let mut reports = checked?;

    let mut start = reports[0].run.clone();
    start.total = reports.iter().map(|report| report.run.total).sum();
    start.started_at = reports.iter().map(|report| report.run.started_at).min().unwrap_or_default();
    start.shard = None;
    start.watching = false;
    // With --changed, shards can skip different targets.
    start.unchanged =
        reports.iter().map(|report| report.run.unchanged).min_by_key(|own| own.map(|own| own.targets)).flatten();
    let mut end = RunEnd::default();
    end.duration = Duration::from_millis(reports.iter().map(|report| report.stats.duration).max().unwrap_or_default());
    end.signal = reports.iter().find_map(|report| report.signal);

    let mut placed = Vec::new();
    for (path, report) in options.reports.iter().zip(&mut reports) {
        placed.extend(place(report).ok_or_else(|| Error::at("merge", path, "its results do not add up to its total"))?);
    }
    placed.sort_by_key(|(position, _)| *position);
    // Every shard loads every library and so reports the same load failures. Keep one of each.
    let mut libraries = HashSet::new();
    placed.retain(|(_, event)| match event {
        Event::Fault(fault) if fault.subject.location.line == 0 => {
            libraries.insert((fault.subject.id, fault.failure.message.clone()))
        }
        _ => true,
    });
    let mut events = vec![Event::RunStart(start)];
    events.extend(reports.iter_mut().flat_map(|report| report.output.drain(..)).map(Event::Output));
    events.extend(with_suites(placed.into_iter().map(|(_, event)| event)));
    for event in &events {
        end.counts.add(event);
    }
    events.push(Event::RunEnd(end.clone()));
    outputs.send(&events);
    outputs.finish()?;

    match interrupts::interrupt() {
        Some(signal) => Ok(Exit::Signal(signal)),
        None if end.signal.is_some() => Ok(Exit::Failure),
        None if end.counts.tests == 0
            && end.counts.all_well()
            && reports.iter().all(|report| report.run.unchanged.is_none()) =>
        {
            bail!("the reports hold no tests")
        }
        None => Ok(verdict(&end.counts, Verdict { fail_flaky: options.fail_flaky, ..Verdict::default() })),
    }
}

fn check_shards(paths: &[PathBuf], reports: &[Report<Entry>]) -> Result<()> {
    let mut seen: HashMap<u32, &Path> = HashMap::new();
    let Some(first) = &reports[0].run.shard else {
        return if reports.len() == 1 {
            Ok(())
        } else {
            Err(Error::at("merge", &paths[0], "it is a whole run, not a shard"))
        };
    };
    for (path, report) in paths.iter().zip(reports) {
        let Some(shard) = &report.run.shard else {
            return Err(Error::at("merge", path, "it is a whole run, not a shard"));
        };
        if (shard.count, shard.split) != (first.count, first.split) {
            let other = paths[0].display();
            bail!(
                "{} and {other} are shards of different runs; every shard needs the same specs, filters, --timings and N",
                path.display()
            );
        }
        if let Some(earlier) = seen.insert(shard.index, path) {
            bail!("shard {}/{} is repeated: {} and {}", shard.index, shard.count, earlier.display(), path.display());
        }
    }
    let missing: Vec<String> = (1..=first.count)
        .filter(|index| !seen.contains_key(index))
        .take(20)
        .map(|index| format!("{index}/{}", first.count))
        .collect();
    if missing.is_empty() {
        Ok(())
    } else {
        bail!("shard {} is missing; merge needs the report of every shard", missing.join(", "))
    }
}

/// Each event with its position in the whole run. `None` if the report has lost results.
fn place(report: &mut Report<Entry>) -> Option<Vec<(u64, Event)>> {
    let entries = report.take_entries();
    if entries.iter().filter(|entry| entry.status.is_some()).count() as u64 != report.run.total {
        return None;
    }
    let ranges = report.run.shard.as_ref().map(|shard| shard.positions.clone()).unwrap_or_default();
    let mut positions = ranges.iter().flat_map(|&(start, end)| start..end).cycle().peekable();
    let mut previous: Option<(u64, Subject)> = None;
    let place = |entry: Entry| {
        let event = entry.into_event(&report.run.root);
        let position = match (&event, &previous) {
            (Event::TestEnd(result), _) => previous.insert((positions.next().unwrap_or(0), result.test.clone())).0,
            (Event::Fault(fault), Some((position, test))) if fault.subject.suites.first() == test.suites.first() => {
                *position
            }
            _ => positions.peek().copied().unwrap_or(0),
        };
        (position, event)
    };
    Some(entries.into_iter().map(place).collect())
}

/// Restores the suite start and end events, which a JSON report does not store.
fn with_suites(results: impl Iterator<Item = Event>) -> Vec<Event> {
    let mut events: Vec<Event> = Vec::new();
    let mut open: Vec<Subject> = Vec::new();
    for event in results {
        let subject = match &event {
            Event::TestEnd(result) if result.status != rspec_engine::event::Status::NotRun => Some(&result.test),
            Event::Fault(fault) => Some(&fault.subject),
            _ => None,
        };
        if let Some(subject) = subject {
            let shared =
                open.iter().zip(subject.suites.iter()).take_while(|(suite, title)| suite.title == **title).count();
            events.extend(open.drain(shared..).rev().map(Event::SuiteEnd));
            for depth in shared..subject.suites.len() {
                let mut suite = Subject::default();
                suite.title = subject.suites[depth].clone();
                suite.suites = subject.suites[..depth].into();
                suite.location.file = subject.location.file.clone();
                events.push(Event::SuiteStart(suite.clone()));
                open.push(suite);
            }
        }
        events.push(event);
    }
    events.extend(open.into_iter().rev().map(Event::SuiteEnd));
    events
}
