//! Flags written as in a shell: `rspec-run.opts` and `RSPEC_RUN_OPTIONS`.

use std::ffi::OsString;
use std::path::Path;

use crate::settings::parser::{Flag, Parser};
use crate::support::error::{Error, Result};

pub fn words(text: &str) -> std::result::Result<Vec<OsString>, String> {
    Ok(shell_words::split(text).map_err(|error| error.to_string())?.into_iter().map(OsString::from).collect())
}

pub fn to_flags(parser: &mut Parser, path: &Path, text: &str) -> Result<Vec<Flag>> {
    let split = |(index, line): (usize, &str)| words(line).map_err(|problem| Error::at_line(path, index + 1, problem));
    let lines: Vec<Vec<OsString>> = text.lines().enumerate().map(split).collect::<Result<_>>()?;
    let mut parse = |count: usize| {
        let (_, flags) = parser.parse(lines[..count].iter().flatten().cloned())?;
        match flags.iter().find(|flag| parser.is_typed_only(&flag.name)) {
            Some(flag) => Err(format!("--{} belongs on the command line", flag.name)),
            None => Ok(flags),
        }
    };
    parse(lines.len()).map_err(|problem| {
        // A value may be on the line after its flag, so report the first line by which the same error appears.
        let counts: Vec<usize> = (1..=lines.len()).collect();
        let line = counts.partition_point(|&count| parse(count).err().as_ref() != Some(&problem)) + 1;
        Error::at_line(path, line, problem)
    })
}
