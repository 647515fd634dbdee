//! The stage of `--coverage`: which lines of the user's code the specs ran. It needs no LLVM tools.

mod build;
mod default_profile;
mod html;
mod lines;
mod table;
mod test_code;

use std::fmt::Write;
use std::path::{Path, PathBuf};

pub use build::{Build, COMPILER_FLAG, is_compiler_call, wrap_compiler};

use crate::support::error::{Error, Result, counted};
use crate::support::{paths, whole_file};
use lines::{FileCoverage, Tally};

#[derive(Clone, Debug)]
pub struct Settings {
    /// Where the files go.
    pub folder: PathBuf,
    /// In percent.
    pub minimum: Option<f64>,
}

pub struct Summary {
    /// For a terminal.
    pub table: String,
    pub warning: Option<String>,
    /// The error to report if the minimum is not met.
    pub shortfall: Option<Error>,
}

/// Measures, and writes the files.
pub fn report(build: &Build, settings: &Settings, lost_workers: usize, color: bool) -> Result<Summary> {
    let files = lines::measure(build)?;
    let total: Tally = files.iter().map(FileCoverage::tally).sum();
    let page = html::page(&files, total).map_err(Error::new)?;
    for (name, contents) in [(build::LCOV_FILE, lcov(&files)), (build::PAGE_FILE, page)] {
        let path = settings.folder.join(name);
        whole_file::replace(&path, contents.as_bytes()).map_err(|error| Error::at("write", &path, error))?;
    }
    hide_from_git(&settings.folder)?;
    let page = paths::shown(&settings.folder.join(build::PAGE_FILE));
    let warning = if lost_workers > 0 {
        Some(format!(
            "coverage is too low: the counts of {} were lost, for every test run there before it crashed or was \
             killed; --isolate keeps the loss to that one test",
            counted(lost_workers, "worker")
        ))
    } else {
        (total.lines == 0)
            .then(|| "coverage found no line of code in the libraries and binaries of the workspace".into())
    };
    let missed = settings.minimum.filter(|&least| total.percent() < least || (total.lines == 0 && least > 0.0));
    let shortfall = missed.map(|least| {
        Error::new(format_args!(
            "coverage is {total} of {}, below --coverage-min {least}",
            counted(total.lines, "line")
        ))
    });
    Ok(Summary { table: format!("{}\n  {page}\n\n", table::table(&files, total, color)), warning, shortfall })
}

/// Writes a `.gitignore` for the reports, unless the folder holds any other file, including a `.gitignore`.
fn hide_from_git(folder: &Path) -> Result<()> {
    let mut entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    if entries.any(|entry| entry.file_name() != build::LCOV_FILE && entry.file_name() != build::PAGE_FILE) {
        return Ok(());
    }
    let path: PathBuf = folder.join(".gitignore");
    let names = format!("/.gitignore\n/{}\n/{}\n", build::LCOV_FILE, build::PAGE_FILE);
    whole_file::replace(&path, names.as_bytes()).map_err(|error| Error::at("write", &path, error))
}

fn lcov(files: &[FileCoverage]) -> String {
    let mut text = String::new();
    for file in files {
        let _ = writeln!(text, "SF:{}", file.path.display());
        for (start, (name, _)) in &file.functions {
            let _ = writeln!(text, "FN:{},{name}", start.line);
        }
        for (name, calls) in file.functions.values() {
            let _ = writeln!(text, "FNDA:{calls},{name}");
        }
        let called: usize = file.functions.values().filter(|(_, calls)| *calls > 0).count();
        let _ = writeln!(text, "FNF:{}\nFNH:{called}", file.functions.len());
        for (line, count) in &file.counts {
            let _ = writeln!(text, "DA:{line},{count}");
        }
        let _ = writeln!(text, "LF:{}\nLH:{}\nend_of_record", file.tally().lines, file.tally().covered);
    }
    text
}
