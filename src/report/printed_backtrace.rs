//! Parses the backtrace that std prints for a panic, which is the only source of frames for a `#[test]`.

use std::path::Path;

use rspec_engine::event::Location;

use crate::support::paths;

/// The locations in the last backtrace of `output` that passes through `panic`, innermost first.
///
/// `folder` is the test's working directory, which the backtrace's paths are relative to.
pub fn places(output: &str, panic: &Location, folder: &Path) -> Vec<Location> {
    let place = |line: &str| {
        let mut parts = line.trim_start().strip_prefix("at ")?.rsplitn(3, ':');
        let column: u32 = parts.next()?.parse().ok()?;
        let line: u32 = parts.next()?.parse().ok()?;
        Some(Location { file: paths::shown_source(&folder.join(parts.next()?)), line, column })
    };
    let read = |text: &str| -> Vec<Location> {
        text.lines().take_while(|line| line.starts_with(' ')).filter_map(place).collect()
    };
    let is_the_panics = |places: &Vec<Location>| places.iter().any(|at| at.file == panic.file && at.line == panic.line);
    output.split("stack backtrace:\n").skip(1).map(read).filter(is_the_panics).last().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_backtraces_of_other_panics_are_passed_over() {
        let trace = |inner: u32, outer: u32| {
            format!(
                "stack backtrace:\n   0: f\n      at a.rs:{inner}:1\n   1: g\n      at b.rs:{outer}:1\nnote\n at c.rs:9:9\n"
            )
        };
        let output: String = [trace(1, 2), trace(3, 4), trace(5, 6)].concat();
        let lines = |line: u32| -> Vec<u32> {
            let panic = Location { file: "a.rs".into(), line, column: 1 };
            places(&output, &panic, paths::start()).iter().map(|at| at.line).collect()
        };
        assert_eq!([lines(3), lines(7)], [vec![3, 4], Vec::new()]);
    }
}
