//! Reads the command line, in the spelling of `rspec-run` or of `cargo rspec-run`.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::{Subcommand, ValueEnum};
use clap_complete::Shell;
use rspec_engine::select::SPEC_TEST_ENDING;

use super::bare_words::is_test_name;
use super::cargo_spelling::{self, HARNESS_ARGUMENTS, LibtestArguments, TEST_NAME};
use super::nextest;
use super::options::{Command, Options};
use super::parser::{Flag, Parser, SPEC, to_arguments};
use crate::os::shell;
use crate::support::error::{Error, Result, bail};

/// The flag that `cargo-rspec-run` puts before the user's arguments when it starts rspec-run.
const CARGO_FLAG: &str = "--as-cargo-subcommand";

pub enum Request {
    Ours(Box<CommandLine>),
    /// A completion script for `cargo rspec-run`.
    CargoCompletions(Shell),
    /// A command line that only `cargo test` itself can run.
    CargoTest {
        words: Vec<OsString>,
        /// Why rspec-run cannot run it. `None` if the user would expect cargo's own output anyway.
        reason: Option<String>,
    },
}

pub struct CommandLine {
    /// The words that invoked rspec-run, such as `cargo rspec-run`.
    program: Vec<OsString>,
    pub options: Options,
    /// The flags of `options`, in the spelling of `rspec-run`.
    pub(super) typed: Vec<Flag>,
    /// Set for a `cargo rspec-run` command line.
    pub(super) cargo_style: Option<CargoStyle>,
}

/// The parts of a `cargo test` command line that are not rspec-run flags.
#[derive(Clone, Debug)]
pub struct CargoStyle {
    /// The filter before `--`, which also changes which targets cargo selects.
    pub test_name: Option<String>,
    /// The arguments that cargo would pass to each test binary.
    pub harness_arguments: Vec<OsString>,
}

impl Request {
    /// `arguments` start with the program name. On `--help` or an invalid flag, this prints and exits.
    pub fn read(parser: &mut Parser, arguments: &[OsString]) -> Result<Request> {
        match arguments {
            [_, flag, words @ ..] if flag == CARGO_FLAG => read_cargos(parser, words),
            [program, words @ ..] => Ok(Request::Ours(Box::new(read_own(parser, program, words)?))),
            [] => bail!("the program was started without its name"),
        }
    }
}

impl CommandLine {
    fn new(parser: &mut Parser, program: Vec<OsString>, typed: Vec<Flag>) -> Result<CommandLine> {
        let (options, _) = parser.parse(to_arguments(&typed)).map_err(Error::new)?;
        Ok(CommandLine { program, options, typed, cargo_style: None })
    }

    /// This command line with `flags` added, as if they had been typed.
    pub fn with(self, parser: &mut Parser, flags: Vec<Flag>) -> Result<CommandLine> {
        let typed = parser.layer(self.typed, flags);
        Ok(CommandLine { cargo_style: self.cargo_style, ..CommandLine::new(parser, self.program, typed)? })
    }

    /// The command that was typed, without the flags that select tests.
    pub(super) fn for_rerun(&self, parser: &Parser) -> Vec<OsString> {
        let mut flags = parser.for_rerun(&self.typed);
        // Keep a filter that names a `#[spec]` function: it decides how the test binary is run, and so its specs'
        // names.
        let is_function = |name: &OsString| name.to_string_lossy().ends_with(SPEC_TEST_ENDING);
        let names =
            self.typed.iter().filter(|flag| flag.name == "name" && flag.value.as_ref().is_some_and(is_function));
        flags.extend(names.cloned());
        let words = match self.cargo_style {
            Some(_) => cargo_spelling::to_arguments(parser, &flags),
            None => to_arguments(&flags),
        };
        [self.program.clone(), words].concat()
    }
}

fn read_own(parser: &mut Parser, program: &OsString, words: &[OsString]) -> Result<CommandLine> {
    if let Some(toolchain) = words.first().filter(|word| is_toolchain(word)) {
        let command = line(&["cargo", &toolchain.to_string_lossy(), "rspec-run"], &words[1..]);
        bail!("cargo chooses the toolchain; run `{command}`");
    }
    if let [command, rest @ ..] = words
        && command == "archive"
        && !rest.iter().any(|word| word == "--help" || word == "-h")
    {
        return read_archive_command(parser, program, rest);
    }
    let cargo_line = || line(&["cargo", "rspec-run"], words);
    let is_command = words.first().and_then(|first| first.to_str()).is_some_and(Command::has_subcommand);
    let (ours, libtests) = match words.iter().position(|word| word == "--") {
        Some(at) if !is_command => (&words[..at], &words[at + 1..]),
        _ => (words, &[][..]),
    };
    let (options, typed) = parser.try_parse([program].into_iter().chain(ours).cloned()).unwrap_or_else(|error| {
        let is_in_target_dir = cargo_spelling::command().no_binary_name(true).try_get_matches_from(words).is_ok();
        exit_with(&error, (is_in_target_dir && !is_command).then(cargo_line))
    });
    if let Some(clash) = meant_for_cargo(&options, ours) {
        bail!("{clash}; for cargo's meaning, run `{}`", cargo_line());
    }
    let command_line = CommandLine { program: vec![program.clone()], options, typed, cargo_style: None };
    if libtests.is_empty() {
        return Ok(command_line);
    }
    // A file whose name starts with a dash can be named after `--` too.
    let is_file = |word: &OsString| word.as_encoded_bytes().starts_with(b"-") && Path::new(word).exists();
    let (files, libtests): (Vec<OsString>, Vec<OsString>) = libtests.iter().cloned().partition(is_file);
    let LibtestArguments { flags, filters } = LibtestArguments::parse(parser, &libtests).map_err(|option| {
        Error::new(format_args!("rspec-run takes no `{option}` after `--`; `{}` passes it to the tests", cargo_line()))
    })?;
    let paths = files.iter().chain(&filters).map(|word| Flag::with(SPEC, word));
    let typed = command_line.typed.into_iter().chain(flags).chain(paths).collect();
    CommandLine::new(parser, command_line.program, typed)
}

/// `words` are the arguments after `archive`. The first positional one is the file to write.
fn read_archive_command(parser: &mut Parser, program: &OsString, words: &[OsString]) -> Result<CommandLine> {
    let arguments = [program].into_iter().chain(words).cloned();
    let (_, mut typed) = parser.try_parse(arguments).unwrap_or_else(|error| exit_with(&error, None));
    let Some(file) = typed.iter_mut().find(|flag| flag.name == SPEC) else {
        bail!(
            "`rspec-run archive` needs the file to write, such as tests.tar.zst; --name archive runs tests of that name"
        );
    };
    "write-archive".clone_into(&mut file.name);
    CommandLine::new(parser, vec![program.clone()], typed)
}

fn is_toolchain(word: &OsStr) -> bool {
    word.as_encoded_bytes().starts_with(b"+") && !Path::new(word).exists()
}

/// Explains a flag whose value makes sense only with cargo's meaning of that flag.
fn meant_for_cargo(options: &Options, words: &[OsString]) -> Option<&'static str> {
    let is_name = |path: &Path| is_test_name(path, &options.files.extension);
    if options.config.as_ref().is_some_and(|file| !file.exists() && file.to_string_lossy().contains('=')) {
        Some("--config names rspec-run's own config file, and --cargo-config sets cargo's")
    } else if words.windows(2).any(|pair| pair[0] == "-r" && is_name(pair[1].as_ref())) {
        Some("-r is --require, which names a file")
    } else if options.selection.timings.as_deref().is_some_and(is_name) {
        Some("--timings names a JSON report, and --build-timings has cargo time the build")
    } else {
        None
    }
}

fn read_cargos(parser: &mut Parser, words: &[OsString]) -> Result<Request> {
    // Cargo accepts only one test name, so `completions SHELL` cannot be a valid `cargo test` command line.
    if let [command, shell] = words
        && command == "completions"
        && let Ok(shell) = Shell::from_str(&shell.to_string_lossy(), false)
    {
        return Ok(Request::CargoCompletions(shell));
    }
    let matches = cargo_spelling::command().no_binary_name(true).try_get_matches_from(words).unwrap_or_else(|error| {
        let is_own = parser.try_parse([OsString::new()].into_iter().chain(words.iter().cloned())).is_ok();
        exit_with(&error, is_own.then(|| line(&["rspec-run"], words)))
    });
    let hand_over = |reason: Option<String>| Ok(Request::CargoTest { words: words.to_vec(), reason });
    if matches.get_raw("target").is_some_and(|targets| targets.len() > 1) {
        return hand_over(Some("rspec-run tests one --target at a time".to_owned()));
    }
    let test_name: Option<String> = matches.get_one(TEST_NAME).cloned();
    let after_dashes = matches.get_many::<OsString>(HARNESS_ARGUMENTS).into_iter().flatten().cloned();
    let harness_arguments: Vec<OsString> = test_name.iter().map(OsString::from).chain(after_dashes).collect();
    let LibtestArguments { flags, filters } = match LibtestArguments::parse(parser, &harness_arguments) {
        // Scripts parse the output of `--list`, so it must come from the test binaries themselves.
        Ok(arguments) if arguments.flags.contains(&Flag::switch("list")) => return hand_over(None),
        Ok(arguments) => arguments,
        Err(option) if option == "--help" || option == "-h" => return hand_over(None),
        Err(option) => return hand_over(Some(format!("only a test binary can interpret `{option}`"))),
    };
    let names = filters.iter().map(|filter| Flag::with("name", filter));
    let typed = cargo_spelling::flags(parser, &matches).into_iter().chain(flags).chain(names).collect();
    let program = ["cargo".into()].into_iter().chain(typed_toolchain()).chain(["rspec-run".into()]).collect();
    let cargo_style = Some(CargoStyle { test_name, harness_arguments });
    Ok(Request::Ours(Box::new(CommandLine { cargo_style, ..CommandLine::new(parser, program, typed)? })))
}

/// The `+toolchain` that rustup has taken from the command line.
fn typed_toolchain() -> Option<OsString> {
    let toolchain = env::var("RUSTUP_TOOLCHAIN").ok()?;
    (env::var_os("RUSTUP_TOOLCHAIN_SOURCE")? == "cli").then(|| format!("+{toolchain}").into())
}

fn line(program: &[&str], words: &[OsString]) -> String {
    shell::line(&program.iter().map(OsString::from).chain(words.iter().cloned()).collect::<Vec<OsString>>())
}

/// `other_spelling` is the `rspec-run` or `cargo rspec-run` command that would accept the same arguments.
fn exit_with(error: &clap::Error, other_spelling: Option<String>) -> ! {
    if let (ErrorKind::UnknownArgument, Some(flag)) = (error.kind(), error.get(ContextKind::InvalidArg))
        && let Some(advice) = nextest::flag_advice(&flag.to_string())
    {
        Error::new(advice).print();
        std::process::exit(error.exit_code())
    }
    let (Some(command), true) = (other_spelling, error.use_stderr()) else { error.exit() };
    let text = error.to_string();
    let problem: &str = text.lines().next().unwrap_or_default().trim_start_matches("error: ").trim_end_matches(':');
    Error::new(format_args!("{problem}; the other command allows this, so run `{command}`")).print();
    std::process::exit(error.exit_code())
}
