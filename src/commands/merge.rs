//! `rspec-run merge`: one report from those of a run's shards.

use std::path::PathBuf;

use super::verdict::verdict;
use crate::os::interrupts;
use crate::report::{Outputs, saved};
use crate::settings::{Merge, Verdict};
use crate::support::error::{Exit, Result, bail};
use crate::support::paths;

pub fn merge(options: &Merge) -> Result<Exit> {
    let settings = options.report.resolve()?;
    // Read the reports before the output files are truncated, since one of them may also be an output.
    let checked = saved::read_shards(&options.reports);
    let is_input = |file: &PathBuf| options.reports.iter().any(|input| paths::absolute(input) == paths::absolute(file));
    let overwrites_input = settings.choices.iter().any(|choice| choice.file.as_ref().is_some_and(is_input));
    let mut outputs = match checked {
        Err(error) if overwrites_input => return Err(error),
        _ => Outputs::open(&settings)?,
    };
    let reports = checked?;

    let is_changed_run: bool = reports.iter().any(|report| report.run.unchanged.is_some());
    let (events, end) = saved::merged(&options.reports, reports)?;
    outputs.send(&events);
    outputs.finish()?;

    match interrupts::interrupt() {
        Some(signal) => Ok(Exit::Signal(signal)),
        None if end.signal.is_some() => Ok(Exit::Failure),
        None if end.counts.tests == 0 && end.counts.all_well() && !is_changed_run => {
            bail!("the reports hold no tests")
        }
        None => Ok(verdict(&end.counts, Verdict { fail_flaky: options.fail_flaky, ..Verdict::default() })),
    }
}
