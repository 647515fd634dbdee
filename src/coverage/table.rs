//! The coverage table for a terminal.

use rspec_reporters::support::style::{self, Painter};
use rspec_reporters::text;

use super::lines::{FileCoverage, Tally};
use crate::support::paths;

const MAX_RANGES: usize = 8;

pub fn table(files: &[FileCoverage], total: Tally, color: bool) -> String {
    let names: Vec<String> = files.iter().map(|file| text::line(&paths::shown(&file.path)).into_owned()).collect();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0).max("All files".len());
    let row = |name: &str, tally: Tally, uncovered: &str| {
        let style =
            [(80.0, style::GREEN), (50.0, style::YELLOW)].into_iter().find(|(least, _)| tally.percent() >= *least);
        let percent = Painter(color).paint(style.map_or(style::RED, |(_, style)| style), format!("{tally:>7}"));
        format!("  {name:<width$}  {percent}  {:>11}  {uncovered}", format!("{}/{}", tally.covered, tally.lines))
            .trim_end()
            .to_owned()
            + "\n"
    };
    let rows: String = files.iter().zip(&names).map(|(file, name)| row(name, file.tally(), &uncovered(file))).collect();
    format!("  {:<width$}  Covered        Lines  Uncovered\n{rows}{}", "File", row("All files", total, ""))
}

/// Such as `12-15, 40`. Lines without code do not split a range.
fn uncovered(file: &FileCoverage) -> String {
    let lines: Vec<(&usize, &usize)> = file.counts.iter().collect();
    let runs = lines.chunk_by(|one, other| (*one.1 == 0) == (*other.1 == 0)).filter(|run| *run[0].1 == 0);
    let mut ranges: Vec<String> = runs
        .map(|run| match (run[0].0, run[run.len() - 1].0) {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        })
        .collect();
    if ranges.len() > MAX_RANGES {
        let more = ranges.split_off(MAX_RANGES).len();
        ranges.push(format!("and {more} more"));
    }
    ranges.join(", ")
}
