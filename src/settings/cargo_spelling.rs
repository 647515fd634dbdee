//! The command line of `cargo rspec-run`: cargo's spelling of the options before `--`, and libtest's after it.

use std::ffi::OsString;

use clap::builder::Resettable;
use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::parser::{Flag, Parser, SPEC, flag_words};
use super::traits::{OfLibtest, UnderCargo};
use super::values::{COLOR_CHOICES, color_switch};

/// The name of cargo's one filter before `--`.
pub const TEST_NAME: &str = "TESTNAME";
/// The name of the arguments after `--`.
pub const HARNESS_ARGUMENTS: &str = "ARGS";
const FILTERS: &str = "FILTERS";

/// The ids of the flags that cargo does not take together with `--doc`.
const NOT_WITH_DOC: [&str; 11] =
    ["all_targets", "bench", "benches", "bin", "bins", "example", "examples", "lib", "no_run", "test", "tests"];

const ABOUT: &str = "Runs what `cargo test` runs, from the same command line, with rspec-run's speed and reports";
const SHORT_ENDING: &str = "Every option of `cargo test` works too. `cargo rspec-run --help` lists them all.";
const EXAMPLES: &str = "\
Examples:
  cargo rspec-run --workspace                 Run what `cargo test --workspace` runs
  cargo rspec-run add_one -- --nocapture      Run the tests whose name contains this, and stream their output
  cargo rspec-run --watch                     Run again on every save
  cargo rspec-run --bail -R junit=out.xml     Stop at the first failure, and write JUnit
  cargo rspec-run completions zsh             Print a completion script

`rspec-run` has the commands init, new and merge, and also runs spec libraries that `cargo test` leaves out.

Exit status: 0 if the tests passed; 1 if one failed; 2 for a bad option or config, or a failed build; 128+n after \
signal n.";

/// Each argument keeps its id, so that [`Parser::given`] can read the matches.
pub fn command() -> Command {
    let name =
        Arg::new(TEST_NAME).help("Run the tests whose name contains this text; as for cargo, no doctest then runs");
    let rest = Arg::new(HARNESS_ARGUMENTS).last(true).num_args(0..).value_parser(value_parser!(OsString)).help(
        "libtest's filters and options: --exact, --skip, --ignored, --include-ignored, --no-capture, --show-output, \
         --test-threads, --quiet, --format, --color. With any other, `cargo test` itself runs the command",
    );
    let own = Parser::new().0;
    Command::new("cargo-rspec-run")
        .bin_name("cargo rspec-run")
        .version(env!("CARGO_PKG_VERSION"))
        .about(ABOUT)
        .after_help(SHORT_ENDING)
        .after_long_help(EXAMPLES)
        .max_term_width(120)
        .args_override_self(true)
        .args([name, rest])
        .args(own.get_arguments().cloned().map(respelled))
}

fn respelled(mut arg: Arg) -> Arg {
    if let Some(UnderCargo { long, short }) = arg.get().cloned() {
        arg = arg.alias(Resettable::Reset).long(long).short(short);
    }
    match arg.get_id().as_str() {
        SPEC => {
            let arg = arg.num_args(1).value_name("PATH").long_help(Resettable::Reset);
            arg.help("Run the tests in this file, FILE:LINE, folder or glob")
        }
        "color" => color(arg.short(None).alias(Resettable::Reset)),
        "target" => arg.action(ArgAction::Append),
        // rspec-run accepts these combinations, but cargo rejects them.
        "doc" => arg.conflicts_with_all(NOT_WITH_DOC),
        "exclude" => arg.requires("workspace").value_name("NAME").help("With --workspace, leave out this package"),
        "quiet" => arg.conflicts_with("verbose"),
        "release" => arg.overrides_with(Resettable::Reset).conflicts_with("profile"),
        _ => arg,
    }
}

fn color(arg: Arg) -> Arg {
    arg.action(ArgAction::Set).value_name("WHEN").value_parser(COLOR_CHOICES).help("When to use colour [default: auto]")
}

/// The flags in `matches`, which come from [`command`] or [`libtest_command`].
pub fn flags(parser: &Parser, matches: &ArgMatches) -> Vec<Flag> {
    let mut flags = parser.given(matches);
    flags.retain(|flag| flag.name != "color");
    flags.extend(matches.get_one::<String>("color").and_then(|when| color_switch(when)).map(Flag::switch));
    flags
}

/// Formats `flags` as `cargo rspec-run` arguments. No `--` is used, so more options can be appended.
pub fn to_arguments(parser: &Parser, flags: &[Flag]) -> Vec<OsString> {
    let words = |Flag { name, value }: &Flag| {
        let long: &str = parser.find(name).and_then(Arg::get::<UnderCargo>).map_or(name, |spelling| spelling.long);
        flag_words(long, value.as_deref())
    };
    flags.iter().flat_map(words).collect()
}

/// The parsed arguments after `--`.
#[derive(Debug, Default, PartialEq)]
pub struct LibtestArguments {
    pub flags: Vec<Flag>,
    pub filters: Vec<OsString>,
}

impl LibtestArguments {
    /// The error is the unsupported option, followed by its value if only the value is unsupported.
    pub fn parse(parser: &Parser, words: &[OsString]) -> Result<LibtestArguments, String> {
        let matches = libtest_command(parser).try_get_matches_from(words).map_err(|error| {
            let option = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
            let option: &str = option.split(' ').next().unwrap_or_default();
            match (error.kind(), error.get(ContextKind::InvalidValue)) {
                (ErrorKind::InvalidValue | ErrorKind::ValueValidation, Some(value)) => format!("{option} {value}"),
                _ => option.to_owned(),
            }
        })?;
        let mut flags = flags(parser, &matches);
        if matches.get_one::<String>("format").is_some_and(|format| format == "terse") {
            flags.push(Flag::switch("quiet"));
        }
        let filters = matches.get_many::<OsString>(FILTERS).into_iter().flatten().cloned().collect();
        Ok(LibtestArguments { flags, filters })
    }
}

/// libtest's stable options, except `--bench`, `--logfile` and `--help`, which only the test binary can handle.
fn libtest_command(parser: &Parser) -> Command {
    let shared = parser.0.get_arguments().filter(|arg| arg.get::<OfLibtest>().is_some()).map(|own| {
        let long: Option<&str> = own.get::<UnderCargo>().map(|spelling| spelling.long).or(own.get_long());
        let arg = Arg::new(own.get_id()).long(long.unwrap_or_default().to_owned()).action(own.get_action().clone());
        match own.get_id().as_str() {
            "color" => color(arg),
            "ignored" => arg.conflicts_with("include_ignored"),
            "jobs" => arg.value_parser(value_parser!(u16).range(1..=256)),
            "no_capture" => arg.alias("nocapture"),
            "quiet" => arg.short('q'),
            "skip" => arg.allow_hyphen_values(true),
            _ => arg,
        }
    });
    Command::new("libtest").no_binary_name(true).disable_help_flag(true).args(shared).args([
        Arg::new(FILTERS).action(ArgAction::Append).value_parser(value_parser!(OsString)),
        Arg::new("format").long("format").value_parser(["pretty", "terse"]),
        // `--test` is libtest's default, so it is accepted and ignored.
        Arg::new("tests-not-benchmarks").long("test").action(ArgAction::SetTrue),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(OsString::from).collect()
    }

    #[test]
    fn each_flag_reads_back_from_its_cargo_spelling() {
        let parser = Parser::new();
        let flags = [
            Flag::with("spec", "-a.rs"),
            Flag::with("config", "ours.toml"),
            Flag::with("require", "hooks.rs"),
            Flag::with("timings", "report.json"),
            Flag::with("jobs", "2"),
            Flag::switch("release"),
            Flag::with("cargo-config", "a=1"),
            Flag::with("build-jobs", "-1"),
            Flag::switch("build-timings"),
            Flag::switch("verbose"),
            Flag::switch("verbose"),
        ];
        let read = |words: Vec<OsString>| {
            super::flags(&parser, &command().no_binary_name(true).try_get_matches_from(words).unwrap())
        };
        let sorted = |mut flags: Vec<Flag>| {
            flags.sort_by(|one, other| one.name.cmp(&other.name));
            flags
        };
        assert_eq!(sorted(read(to_arguments(&parser, &flags))), sorted(flags.to_vec()));
        assert_eq!(sorted(read(words("-r --config a=1 -j -1 --timings -vv"))), sorted(flags[5..].to_vec()));
    }

    #[test]
    fn libtests_options_become_our_flags_or_are_named() {
        let parse = |line: &str| LibtestArguments::parse(&Parser::new(), &words(line));
        let flags = vec![
            Flag::with("skip", "b"),
            Flag::with("jobs", "1"),
            Flag::switch("no-capture"),
            Flag::switch("no-color"),
            Flag::switch("quiet"),
        ];
        assert_eq!(
            parse("a --skip b --test-threads=1 --nocapture --color never --test --format terse c -- --d"),
            Ok(LibtestArguments { flags, filters: words("a c --d") })
        );
        for line in ["--bench", "--format json", "--test-threads 0", "--help", "-Z"] {
            assert_eq!(parse(line), Err(line.to_owned()));
        }
        assert!(parse("--ignored --include-ignored").is_err());
    }
}
