//! From a place in the program that rustdoc makes of a doctest to the place in the source file.

use std::process::Command;
use std::{env, fs};

use serde::Deserialize;

use super::command::{CargoTest, Harness};
use crate::os::Program;

/// What `rustdoc --output-format doctest` prints. It is empty if this rustdoc prints something else.
#[derive(Default, Deserialize)]
pub struct Programs {
    doctests: Vec<Doctest>,
}

#[derive(Deserialize)]
struct Doctest {
    name: String,
    original_code: String,
    doctest_code: Option<Code>,
}

#[derive(Deserialize)]
struct Code {
    crate_level: String,
    code: String,
    wrapper: Option<Wrapper>,
}

#[derive(Deserialize)]
struct Wrapper {
    before: String,
}

impl Programs {
    /// The option is unstable, but this call compiles and runs nothing. `program` says how to start a command line.
    pub fn ask(harness: &Harness, program: &dyn Fn(&[std::ffi::OsString]) -> Program) -> Programs {
        let words: Vec<_> = harness.command.iter().filter(|word| *word != "--test").cloned().collect();
        let Program { path, arguments, env, folder } = program(&words);
        let mut rustdoc = Command::new(path);
        rustdoc.args(&arguments[1..]).args(["-Zunstable-options", "--output-format=doctest"]);
        rustdoc
            .envs(env)
            .env("RUSTC_BOOTSTRAP", "1")
            .current_dir(folder.or(env::current_dir().ok()).unwrap_or_default());
        rustdoc.output().ok().and_then(|output| serde_json::from_slice(&output.stdout).ok()).unwrap_or_default()
    }

    /// The line and column in the source of `test`, if the text there is the same as in its program.
    pub fn source_place(&self, test: &CargoTest, line: u32, column: u32) -> Option<(u32, u32)> {
        let doctest = self.doctests.iter().find(|doctest| doctest.name == test.name)?;
        let Code { crate_level, code, wrapper } = doctest.doctest_code.as_ref()?;
        let lead = [crate_level.as_str(), wrapper.as_ref().map_or("", |wrapper| &wrapper.before)].concat();
        let in_code = (line as usize).checked_sub(lead.matches('\n').count() + 1)?;
        let text = code.lines().nth(in_code)?;
        // Rustdoc moves attributes and `extern crate` lines from the start, so the two end alike.
        let moved = doctest.original_code.trim_end().lines().count().checked_sub(code.trim_end().lines().count())?;
        let line = test.line as usize + 1 + moved + in_code;
        let source = fs::read_to_string(&test.file).ok()?;
        let indent = source.lines().nth(line - 1)?.trim_end().strip_suffix(text.trim_end())?.chars().count();
        Some((line as u32, column + indent as u32))
    }
}
