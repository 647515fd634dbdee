//! The command with which rustdoc compiles a doctest, and the errors that it prints.
//!
//! Rustdoc is run on a crate with one doctest, with rspec-run in place of the compiler. So the command is exactly
//! rustdoc's own, however it translates cargo's options.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};

use super::rustdoc_call::{RustdocCall, split_option};
use super::tool::{self, ToolEnvironment};
use crate::cargo::stand_in::expand_argument_files;
use crate::os::process;
use crate::support::error::{Error, Exit, Result};

/// Makes rspec-run print the compiler command that follows this flag, instead of running it.
pub const PROBE_FLAG: &str = "--as-doctest-compiler";
/// The probe exits with a failure, which `compile_fail` expects, so rustdoc runs nothing.
const PROBE_CRATE: &str = "//! ```compile_fail\n//! fn main() {}\n//! ```\n";
pub const UNSTABLE_OPTIONS: &str = "-Zunstable-options";

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Compiler {
    pub path: PathBuf,
    /// The arguments that are the same for every doctest.
    pub arguments: Vec<String>,
    pub target: String,
    /// The suffix of executables on the target, such as `.exe`.
    pub program_suffix: String,
}

impl Compiler {
    /// `None` if rustdoc does not call the probe, or calls it with a command that we cannot parse.
    pub fn observe(call: &RustdocCall, surroundings: &ToolEnvironment, limit: Duration) -> Option<Compiler> {
        let folder = tempfile::tempdir().ok()?;
        let root = folder.path().join("probe.rs");
        fs::write(&root, PROBE_CRATE).ok()?;
        let mut command = call.command.clone();
        command.extend(["--test".into(), root.into(), UNSTABLE_OPTIONS.into()]);
        for word in [process::program_file().ok()?.into(), OsString::from(PROBE_FLAG)] {
            command.extend(["--test-builder-wrapper".into(), word]);
        }
        let mut program = surroundings.program(command);
        program.env.push(("RUSTC_BOOTSTRAP".into(), "1".into()));
        let output = tool::run(&program, limit, &|| false).ok()?.output;
        let json = output.lines().find_map(|line| line.strip_prefix(PROBE_FLAG))?;
        Compiler::parse(serde_json::from_str(json).ok()?)
    }

    fn parse(mut command: Vec<String>) -> Option<Compiler> {
        // Rustdoc forwards the `-Zunstable-options` that we gave it.
        command.remove(command.iter().rposition(|word| word == UNSTABLE_OPTIONS)?);
        command.pop_if(|last| last == "-")?;
        let mut words = command.into_iter();
        let mut compiler = Compiler { path: words.next()?.into(), ..Compiler::default() };
        let mut output: Option<String> = None;
        while let Some(word) = words.next() {
            let (option, attached) = split_option(&word);
            let mut value = || attached.map(str::to_owned).or_else(|| words.next());
            match option {
                "--edition" | "--color" | "--error-format" => _ = value()?,
                "-o" => output = value(),
                "--target" => {
                    compiler.target = value()?;
                    compiler.arguments.push(format!("--target={}", compiler.target));
                }
                _ => compiler.arguments.push(word),
            }
        }
        compiler.program_suffix = Path::new(&output?).file_name()?.to_str()?.strip_prefix("rust_out")?.to_owned();
        // The arguments go to the compiler in a file, one a line.
        let fits_in_file = !compiler.arguments.iter().any(|word| word.contains('\n'));
        (fits_in_file && !compiler.target.is_empty()).then_some(compiler)
    }

    fn values_of(&self, wanted: &'static str) -> impl Iterator<Item = &str> {
        let options = self.arguments.iter().map(|word| split_option(word));
        options.filter_map(move |(option, value)| if option == wanted { value } else { None })
    }

    /// The crates that a doctest can name.
    pub fn dependencies(&self) -> impl Iterator<Item = &str> {
        self.values_of("--extern").filter_map(|value| value.split('=').next()?.rsplit(':').next())
    }

    /// The compiler, the dependencies, and whatever else its arguments may name. Relative paths start at `folder`.
    /// The linker also searches the folders `searched`.
    ///
    /// Indirect dependencies are left out: when cargo rebuilds one, it rebuilds the direct dependency too.
    pub fn input_files(&self, folder: &Path, mut searched: Vec<PathBuf>) -> Vec<PathBuf> {
        let last_part = |value: &str| folder.join(value.rsplit(['=', ',']).next().unwrap_or(value));
        let mut files: Vec<PathBuf> = vec![self.path.clone()];
        files.extend(self.values_of("--extern").filter_map(|value| Some(folder.join(value.split_once('=')?.1))));
        // A linker, or a file that is passed to it.
        let linker_script = |value: &str| Some(folder.join(value.rsplit_once("-T")?.1));
        files.extend(self.values_of("-C").map(last_part).chain(self.values_of("-C").filter_map(linker_script)));
        let native = self.values_of("-L").filter(|value| !value.starts_with("dependency="));
        searched.extend(native.map(|value| value.split_once('=').map_or(value, |(_, path)| path).into()));
        let linker_words = self.values_of("-C").flat_map(|value| value.split(['=', ' ', ',']));
        searched.extend(
            linker_words.filter_map(|word| word.strip_prefix("-L").filter(|path| !path.is_empty())).map(PathBuf::from),
        );
        for own in searched {
            files.extend(fs::read_dir(folder.join(own)).into_iter().flatten().flatten().map(|entry| entry.path()));
        }
        files.retain(|file| file.is_file());
        files.sort();
        files
    }
}

/// Handles [`PROBE_FLAG`]: prints the compiler command for [`Compiler::observe`] to read.
pub fn print_call(command: &[OsString]) -> Result<Exit> {
    io::copy(&mut io::stdin(), &mut io::sink()).map_err(Error::new)?;
    let words: Option<Vec<String>> =
        expand_argument_files(command).into_iter().map(|word| word.into_string().ok()).collect();
    println!("\n{PROBE_FLAG}{}", serde_json::to_string(&words).map_err(Error::new)?);
    Ok(Exit::Failure)
}

/// What the compiler has printed under `--error-format=json`.
pub struct Messages {
    /// Without the final "aborting due to" error.
    pub errors: Vec<Diagnostic>,
    /// The rendered errors and any other output, without the warnings.
    pub text: String,
}

impl Messages {
    pub fn parse(output: &str) -> Messages {
        let mut messages = Messages { errors: Vec::new(), text: String::new() };
        for line in output.lines() {
            match serde_json::from_str::<Diagnostic>(line) {
                Ok(message) if matches!(message.level, DiagnosticLevel::Error | DiagnosticLevel::Ice) => {
                    if !message.spans.is_empty() || !message.message.starts_with("aborting due to") {
                        messages.text += message.rendered.as_deref().unwrap_or(&message.message);
                        messages.errors.push(message);
                    }
                }
                Ok(_) => {}
                Err(_) => messages.text.extend([line, "\n"]),
            }
        }
        messages
    }
}

/// The primary span of an error, and then the call site of each enclosing macro, innermost first.
pub fn spans_of(error: &Diagnostic) -> impl Iterator<Item = &DiagnosticSpan> {
    let primary = error.spans.iter().find(|span| span.is_primary);
    std::iter::successors(primary, |span| Some(&span.expansion.as_ref()?.span))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Option<Compiler> {
        Compiler::parse(line.split(' ').map(str::to_owned).collect())
    }

    #[test]
    fn what_differs_between_doctests_is_taken_out() {
        let line = "rustc --extern=a=x --extern=priv:b -Zunstable-options --edition 2021 --target w --color never \
                    --crate-type=bin -o t/rust_out.exe -";
        let compiler = parse(line).unwrap();
        assert_eq!(compiler.arguments, ["--extern=a=x", "--extern=priv:b", "--target=w", "--crate-type=bin"]);
        assert_eq!([&compiler.target, &compiler.program_suffix], ["w", ".exe"]);
        assert_eq!(compiler.dependencies().collect::<Vec<_>>(), ["a", "b"]);
        for (known, other) in [("exe -", "exe file.rs"), ("rust_out", "other"), ("--target w ", "")] {
            assert_eq!(parse(&line.replace(known, other)), None, "{other}");
        }
    }
}
