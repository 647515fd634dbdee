//! `--coverage`: which lines of the user's code the specs ran. It needs no LLVM tools.

mod build;
mod html;
mod lines;
mod table;

use std::fmt::Write;
use std::path::PathBuf;

pub use build::{Build, is_compiler_call, wrap_compiler};

use crate::cli::CoverageOptions;
use crate::error::{Error, Result, counted, warn};
use crate::os::files;
use crate::paths;
use crate::report::Outputs;
use lines::{FileCoverage, Tally};

impl CoverageOptions {
    pub fn folder(&self) -> PathBuf {
        paths::absolute(self.coverage_dir.as_deref().unwrap_or("coverage".as_ref()))
    }
}

/// Writes the table and the files, and says whether the minimum is met.
pub fn report(build: &Build, options: &CoverageOptions, lost_workers: usize, outputs: &mut Outputs) -> Result<bool> {
    let files = lines::measure(build)?;
    let total: Tally = files.iter().map(FileCoverage::tally).sum();
    let page = html::page(&files, total).map_err(Error::new)?;
    for (name, contents) in [(build::LCOV_FILE, lcov(&files)), (build::PAGE_FILE, page)] {
        let path = options.folder().join(name);
        files::replace(&path, contents.as_bytes()).map_err(|error| Error::at("write", &path, error))?;
    }
    let table = table::table(&files, total, outputs.prints_color());
    outputs.print(format!("{table}\n  {}\n\n", paths::shown(&options.folder().join(build::PAGE_FILE))).as_bytes());
    if lost_workers > 0 {
        warn(format_args!(
            "coverage is too low: the counts of {} were lost, for every test run there before it crashed or was \
             killed; --isolate keeps the loss to that one test",
            counted(lost_workers, "worker")
        ));
    }
    let missed = options.coverage_min.filter(|&least| total.percent() < least || (total.lines == 0 && least > 0.0));
    if let Some(least) = missed {
        Error::new(format_args!(
            "coverage is {total} of {}, below --coverage-min {least}",
            counted(total.lines, "line")
        ))
        .print();
    }
    Ok(missed.is_none())
}

fn lcov(files: &[FileCoverage]) -> String {
    let mut text = String::new();
    for file in files {
        let _ = writeln!(text, "SF:{}", file.path.display());
        file.counts.iter().for_each(|(line, count)| _ = writeln!(text, "DA:{line},{count}"));
        let _ = writeln!(text, "LF:{}\nLH:{}\nend_of_record", file.tally().lines, file.tally().covered);
    }
    text
}
