//! Every flag. This one definition feeds the parser, the config keys, `--help`, the man page and the completions,
//! and says how layers of options combine and what a rerun command keeps.

use std::path::PathBuf;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{ArgAction, Args, Subcommand, ValueEnum, value_parser};
use rspec_engine::event::Id;

use super::traits::{
    AddsUp, HoldsPaths, InShortHelp, NotInRerun, OfLibtest, OppositeReplaces, Replaces, TakesTable, TypedOnly,
    UnderCargo,
};
use super::values;
use crate::cargo::{Exclusion, MessageFormat};
use crate::plan::HarnessChoice;
use crate::report::Choice;
use crate::select::{Pattern, ShardChoice};

/// A new search pattern replaces all of these, so that a weaker layer's `invert` does not invert it.
const SEARCH: &[&str] = &["grep", "fgrep", "invert"];

const SHORT_EXAMPLES: &str = "\
Examples:
  rspec-run --workspace --parallel      Run every test of the workspace
  rspec-run add_one                     Run the tests whose name contains this
  rspec-run tests/cart.rs:42            Run the test at that line
  cargo rspec-run --doc                 Use the options of `cargo test`

`rspec-run --help` lists every option.";

const EXAMPLES: &str = "\
Examples:
  rspec-run                             Run the tests that the package has
  rspec-run init                        Set a cargo package up, with a first spec
  rspec-run --recursive -R spec         Build and run every spec under spec/
  rspec-run --watch                     Run again on every save
  rspec-run add_one                     Run the tests whose name contains this
  rspec-run --grep 'adds up'            Run the tests whose full title matches
  rspec-run spec/cart.rs:42             Run the test or suite at that line
  rspec-run -b -R dot -R junit=out.xml  Stop at the first failure, and write JUnit too

`cargo rspec-run` takes the command line of `cargo test`.

Every switch has an opposite: --no-bail undoes --bail, and --fail-zero undoes --no-fail-zero.

Exit status: 0 if the tests passed; 1 if a test, hook or library failed; 2 for a bad option or config, or a failed \
build; 128+n after signal n.";

/// A mocha-style test runner for Rust's #[test]s, doctests and specs
#[derive(clap::Parser, Debug)]
#[command(name = "rspec-run", version, after_help = SHORT_EXAMPLES, after_long_help = EXAMPLES, max_term_width = 120)]
#[command(args_conflicts_with_subcommands = true, args_override_self = true, disable_help_subcommand = true)]
pub struct Options {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Sources (FILE or FILE:LINE), compiled libraries or test binaries, folders or globs. Any other word selects
    /// tests as --name does [default: spec/, else test/]
    #[arg(add = UnderCargo::long("spec"))]
    #[arg(add = InShortHelp("Test names, files (FILE or FILE:LINE), folders or globs"))]
    pub spec: Vec<PathBuf>,
    /// List the built-in reporters and exit
    #[arg(long, add = TypedOnly)]
    pub list_reporters: bool,
    /// Read this config file instead of looking for one; a .mocharc.json works too
    #[arg(long, value_name = "FILE", overrides_with = "no_config", add = TypedOnly)]
    #[arg(add = UnderCargo::long("config-file"))]
    pub config: Option<PathBuf>,
    /// Read no config file
    #[arg(long, add = TypedOnly)]
    pub no_config: bool,
    /// Apply the config's [preset.NAME] table, which overrides its other keys [default: $RSPEC_RUN_PRESET]
    #[arg(long, value_name = "NAME", add = TypedOnly)]
    #[arg(add = InShortHelp("Apply a preset from the config file"))]
    pub preset: Option<String>,
    #[command(flatten)]
    pub files: FileOptions,
    #[command(flatten)]
    pub targets: TargetOptions,
    #[command(flatten)]
    pub selection: SelectionOptions,
    #[command(flatten)]
    pub running: RunOptions,
    #[command(flatten)]
    pub verdict: VerdictOptions,
    #[command(flatten)]
    pub report: ReportOptions,
    #[command(flatten)]
    pub coverage: CoverageOptions,
    #[command(flatten)]
    pub cargo: CargoOptions,
    #[command(flatten)]
    pub watch: WatchOptions,
}

#[derive(Subcommand, Debug)]
pub enum Command {
    /// Set a cargo package up for specs, and write a first one
    Init(Init),
    /// Create a spec file and its `mod` line
    New(New),
    /// Build the tests into one file, to run elsewhere with --archive
    Archive(Archive),
    /// Merge the JSON reports of a run's shards
    Merge(Merge),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

#[derive(Args, Debug)]
pub struct Init {
    /// Where rspec-dsl comes from: a folder, a version, or a git URL with an optional #REVISION [default: the source
    /// that rspec-run was installed from]
    #[arg(long, value_name = "SOURCE")]
    pub dsl: Option<String>,
    /// Copy rspec-dsl into the workspace, even if a registry or a git remote has it
    #[arg(long)]
    pub vendor: bool,
    #[command(flatten)]
    pub package: OnePackage,
}

#[derive(Args, Debug)]
pub struct New {
    /// The file's name under spec/, such as `cart` or `billing/invoice`
    pub name: String,
    #[command(flatten)]
    pub package: OnePackage,
}

#[derive(Args, Debug)]
pub struct OnePackage {
    /// The package of the workspace [default: the one in this folder]
    #[arg(short, long, value_name = "NAME")]
    pub package: Option<String>,
    /// The package's Cargo.toml
    #[arg(long, value_name = "FILE")]
    pub manifest_path: Option<PathBuf>,
}

/// Exists only for `--help`. The arguments are parsed as those of a run with `--write-archive`.
#[derive(Args, Debug)]
pub struct Archive {
    /// The file to write, such as tests.tar.zst
    pub file: PathBuf,
    /// Flags and paths that select what to build, such as --workspace, --release or --all-targets
    #[arg(value_name = "FLAGS", trailing_var_arg = true, allow_hyphen_values = true)]
    pub flags: Vec<String>,
}

#[derive(Args, Debug)]
pub struct Merge {
    /// The report that `--reporter json` wrote for each shard
    #[arg(required = true)]
    pub reports: Vec<PathBuf>,
    /// Fail if a test needed a retry
    #[arg(long)]
    pub fail_flaky: bool,
    #[command(flatten)]
    pub report: ReportOptions,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Finding specs")]
pub struct FileOptions {
    /// Look in subfolders too
    #[arg(long)]
    pub recursive: bool,
    /// Leave out these files, folders or globs
    #[arg(long, value_name = "PATH", add = AddsUp)]
    pub ignore: Vec<PathBuf>,
    /// Leave out this package, as cargo does, or this path, as --ignore does
    #[arg(long, value_name = "NAME|PATH", value_hint = clap::ValueHint::AnyPath, add = AddsUp)]
    #[arg(value_parser = OsStringValueParser::new().map(values::exclusion), add = HoldsPaths(values::exclusion_from))]
    pub exclude: Vec<Exclusion>,
    /// The file extensions to look for in folders [default: rs, and the platform's shared library extension]
    #[arg(long, value_name = "EXT", value_delimiter = ',')]
    pub extension: Vec<String>,
    /// Run this file's specs before the others
    #[arg(long, value_name = "FILE", add = AddsUp)]
    pub file: Vec<PathBuf>,
    /// Sort files by path, instead of keeping the order of the arguments
    #[arg(short = 'S', long)]
    pub sort: bool,
    /// A spec library, or its source, whose hooks apply to every library; it may hold global set-up and teardown
    #[arg(short, long, value_name = "LIB", add = AddsUp, add = UnderCargo::long("require"))]
    pub require: Vec<PathBuf>,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Cargo's own tests")]
pub struct TargetOptions {
    /// Also run what `cargo test` runs [default in a project with no spec target]
    #[arg(long)]
    pub cargo_tests: bool,
    /// Run only spec libraries, without a note about the #[test]s and doctests that are left out
    #[arg(long)]
    pub no_cargo_tests: bool,
    /// Run the library's unit tests
    #[arg(long)]
    pub lib: bool,
    /// Run the unit tests of every binary
    #[arg(long)]
    pub bins: bool,
    /// Run the unit tests of this binary; any target name can be a glob
    #[arg(long, value_name = "NAME")]
    pub bin: Vec<String>,
    /// Run the unit tests and integration tests, but no doctests
    #[arg(long)]
    pub tests: bool,
    /// Run this integration test
    #[arg(long, value_name = "NAME")]
    pub test: Vec<String>,
    /// Run the tests of every example
    #[arg(long)]
    pub examples: bool,
    /// Run the tests of this example
    #[arg(long, value_name = "NAME")]
    pub example: Vec<String>,
    /// Run every target that has `bench = true`, each benchmark once
    #[arg(long)]
    pub benches: bool,
    /// Run this benchmark target, each benchmark once
    #[arg(long, value_name = "NAME")]
    pub bench: Vec<String>,
    /// Run every target, examples and benchmarks too, but no doctests
    #[arg(long)]
    pub all_targets: bool,
    /// Run the doctests
    #[arg(long)]
    pub doc: bool,
    /// Run only the tests that are marked `ignore`
    #[arg(long, overrides_with = "include_ignored", add = OfLibtest)]
    pub ignored: bool,
    /// Run the tests that are marked `ignore` too
    #[arg(long, add = OfLibtest)]
    pub include_ignored: bool,
    /// Say whether a target with `harness = false` accepts libtest's arguments, so that its tests can be listed and
    /// reported one by one
    #[arg(long, value_name = "TARGET=libtest|plain", value_parser = values::harness, add = AddsUp, add = TakesTable)]
    pub harness: Vec<HarnessChoice>,
    /// How doctests are compiled [default: auto]
    #[arg(long, value_name = "HOW")]
    pub doctests: Option<Doctests>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Doctests {
    /// Many doctests in one binary, which is cached
    Auto,
    /// By rustdoc, as under `cargo test`
    Rustdoc,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Selecting tests")]
pub struct SelectionOptions {
    /// Run tests whose name under `cargo test` contains this text; repeat for any of several
    #[arg(long, value_name = "TEXT", add = NotInRerun)]
    pub name: Vec<String>,
    /// Leave out tests whose name contains this text
    #[arg(long, value_name = "TEXT", add = AddsUp, add = NotInRerun, add = OfLibtest)]
    pub skip: Vec<String>,
    /// Match whole names, for --name and --skip
    #[arg(long, add = NotInRerun, add = OfLibtest)]
    pub exact: bool,
    /// Run tests whose full title matches this JavaScript regular expression, or /expression/flags; repeat for any of
    /// several
    #[arg(short, long, value_name = "PATTERN", value_parser = values::grep, add = NotInRerun, add = Replaces(SEARCH))]
    #[arg(add = InShortHelp("Run the tests whose full title matches a regex"))]
    pub grep: Vec<Pattern>,
    /// Run tests whose full title contains this text
    #[arg(short, long, value_name = "TEXT", conflicts_with = "grep", add = NotInRerun, add = Replaces(SEARCH))]
    pub fgrep: Vec<String>,
    /// Run the tests that --grep or --fgrep does not match
    #[arg(short, long, add = NotInRerun)]
    pub invert: bool,
    /// Leave out tests whose full title matches
    #[arg(long, value_name = "PATTERN", value_parser = Pattern::parse)]
    pub exclude_grep: Vec<Pattern>,
    /// Run tests with this tag; repeat for any of several
    #[arg(long)]
    pub tag: Vec<String>,
    /// Leave out tests with this tag
    #[arg(long, value_name = "TAG")]
    pub exclude_tag: Vec<String>,
    /// Run the test or suite with this id, from --list or a report
    #[arg(long, value_delimiter = ',', add = NotInRerun)]
    pub id: Vec<Id>,
    /// Run the tests that failed in the last run, or that a failure kept from running
    #[arg(long, add = NotInRerun)]
    #[arg(add = InShortHelp("Run the tests that failed last time"))]
    pub only_failures: bool,
    /// Skip each target whose tests have all passed before with the same inputs
    #[arg(long, overrides_with = "changed_since", add = NotInRerun, add = OppositeReplaces(&["changed-since"]))]
    #[arg(add = InShortHelp("Skip the targets whose inputs have not changed"))]
    pub changed: bool,
    /// Skip each target that the changes since this git revision cannot affect
    #[arg(long, value_name = "REF", add = NotInRerun)]
    pub changed_since: Option<String>,
    /// Say why each target runs; implies --changed, unless --changed-since is given
    #[arg(long, add = NotInRerun, add = TypedOnly)]
    pub explain: bool,
    /// Files, folders or globs that this package's tests depend on, for --changed, --changed-since and --watch
    #[arg(long, value_name = "PATH", add = AddsUp, add = NotInRerun)]
    pub inputs: Vec<PathBuf>,
    /// Run part I of N, split by top-level suites
    #[arg(long, value_name = "I/N", value_parser = values::shard, add = NotInRerun)]
    pub shard: Option<ShardChoice>,
    /// Balance the shards by the durations in this JSON report
    #[arg(long, value_name = "REPORT", add = NotInRerun, add = UnderCargo::long("shard-timings"))]
    pub timings: Option<PathBuf>,
    /// Print the selected tests without running them; as JSON with --reporter json
    #[arg(long, add = NotInRerun, add = OfLibtest)]
    #[arg(add = InShortHelp("List the tests instead of running them"))]
    pub list: bool,
    /// List the selected tests with their settings, and where each setting comes from
    #[arg(long, add = NotInRerun, add = TypedOnly)]
    pub show_settings: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Order {
    #[value(alias = "defined")]
    Declared,
    Random,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// Start no more tests after the first failure
    #[arg(short, long, overrides_with = "max_failures", add = NotInRerun, add = OppositeReplaces(&["max-failures"]))]
    #[arg(add = InShortHelp("Stop after the first failure"))]
    pub bail: bool,
    /// Start no more tests after this many failures
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..), add = NotInRerun)]
    pub max_failures: Option<u64>,
    /// Start no further target once one has failed, as `cargo test` does [default for `cargo rspec-run`]
    #[arg(long, add = NotInRerun)]
    pub fail_fast: bool,
    /// Run every target, whatever fails [default for `rspec-run`]
    #[arg(long, add = NotInRerun)]
    pub no_fail_fast: bool,
    /// The timeout of each test and hook: 500 (ms), 2s, or 0 for none [default: 2s for specs, else none]
    #[arg(short, long, value_name = "TIME", value_parser = values::millis, overrides_with = "no_timeouts")]
    #[arg(add = InShortHelp("Fail a test that takes longer, such as 10s"))]
    pub timeout: Option<u64>,
    /// Turn off every timeout, also those that specs and rules set
    #[arg(long, alias = "no-timeout")]
    pub no_timeouts: bool,
    /// The timeout for loading a spec library, or for a test binary to reach its first test [default: 5s, or --timeout if that is longer]
    #[arg(long, value_name = "TIME", value_parser = values::millis)]
    pub load_timeout: Option<u64>,
    /// How long a test binary or a doctest has to end after a signal, before it is killed [default: 3s]
    #[arg(long, value_name = "TIME", value_parser = values::millis)]
    pub grace_period: Option<u64>,
    /// Show a test as slow from this duration on [default: 75ms]
    #[arg(short, long, value_name = "TIME", value_parser = values::millis)]
    pub slow: Option<u64>,
    /// Try a failed test up to this many more times
    #[arg(long, value_name = "N")]
    #[arg(add = InShortHelp("Retry a failed test up to N times"))]
    pub retries: Option<u32>,
    /// Wait this long before each retry [default: 0]
    #[arg(long, value_name = "TIME", value_parser = values::millis)]
    pub retry_delay: Option<u64>,
    /// Run the selected tests this many times, to find a flaky one
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000), add = NotInRerun)]
    pub repeat: Option<u32>,
    /// The order of the tests within each suite, and of the suites [default: declared]
    #[arg(long, add = NotInRerun)]
    pub order: Option<Order>,
    /// Reproduce the random order that has this seed; implies --order random
    #[arg(long, value_name = "N", add = NotInRerun)]
    pub seed: Option<u64>,
    /// Reduce an order-dependent failure to the fewest tests that reproduce it
    #[arg(long, add = NotInRerun)]
    pub bisect: bool,
    /// Run several top-level suites, test binaries and doctests at once, the longest first
    #[arg(long, add = NotInRerun)]
    #[arg(add = InShortHelp("Run several test binaries and suites at once"))]
    pub parallel: bool,
    /// The number of workers for --parallel and `.parallel()`, and of threads for a binary's #[test]s; 256 at
    /// most, and 0 means 1 [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u16).range(0..=256), add = NotInRerun)]
    #[arg(alias = "test-threads", add = OfLibtest, add = UnderCargo::long("test-threads"))]
    pub jobs: Option<u16>,
    /// Give every test a new process
    #[arg(long)]
    #[arg(add = InShortHelp("Run each test in its own process"))]
    pub isolate: bool,
    /// Run spec libraries in this process, without output capture or timeouts
    #[arg(long)]
    pub in_process: bool,
    /// Start the one selected test under this debugger, such as gdb, lldb or 'rust-gdb -ex run'
    #[arg(long, value_name = "COMMAND", add = TypedOnly, add = NotInRerun)]
    pub debugger: Option<String>,
    /// Report the tests as passed without running anything
    #[arg(long)]
    pub dry_run: bool,
    /// Set an environment variable for the tests
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::variable, add = AddsUp, add = TakesTable)]
    pub env: Vec<(String, String)>,
    /// The tests' working directory [default: their package's root]
    #[arg(long, value_name = "FOLDER")]
    pub cwd: Option<PathBuf>,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "What counts as a failure")]
pub struct VerdictOptions {
    /// Refuse to run if anything is marked `only` [default when CI is set]
    #[arg(long)]
    pub forbid_only: bool,
    /// Allow `only` even when CI is set
    #[arg(long)]
    pub no_forbid_only: bool,
    /// Fail pending tests
    #[arg(long)]
    pub forbid_pending: bool,
    /// Exit with 0 when no test is selected, which is otherwise an error (--fail-zero)
    #[arg(long)]
    pub no_fail_zero: bool,
    /// Fail the run if a test needed a retry
    #[arg(long, add = NotInRerun)]
    pub fail_flaky: bool,
    /// Fail the tests that a failed `before` or `before_each` hook kept from running
    #[arg(long)]
    pub fail_hook_affected_tests: bool,
    /// Fail on every panic in another thread, even if the panic is caught or the thread is joined
    #[arg(long)]
    pub fail_thread_panics: bool,
    /// Exit with 0 even if tests fail
    #[arg(long, add = NotInRerun)]
    pub pass_on_failing_test_suite: bool,
    /// Accepted for compatibility with mocha; exit statuses always follow POSIX
    #[arg(long, add = NotInRerun)]
    pub posix_exit_codes: bool,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Reporting")]
pub struct ReportOptions {
    /// A reporter's name or a plug-in's path, each with an optional =FILE, or exec:COMMAND; repeat for several
    /// [default: spec]
    #[arg(short = 'R', long, value_name = "NAME[=FILE]", value_parser = Choice::parse)]
    #[arg(add = NotInRerun, add = HoldsPaths(values::reporter_from))]
    #[arg(add = InShortHelp("Choose a report: spec, dot, junit=FILE, and more"))]
    pub reporter: Vec<Choice>,
    /// Options for the reporters, as NAME=VALUE[,NAME=VALUE]
    #[arg(short = 'O', long, alias = "reporter-options", value_name = "OPTIONS")]
    #[arg(add = AddsUp, add = NotInRerun, add = TakesTable, add = HoldsPaths(values::reporter_options_from))]
    pub reporter_option: Vec<String>,
    /// How long a plug-in or an exec: reporter may keep the run waiting, or 0 for no limit [default: 20s]
    #[arg(long, value_name = "TIME", value_parser = values::millis, add = NotInRerun)]
    pub reporter_timeout: Option<u64>,
    /// Use colour even when not on a terminal
    #[arg(short, long, alias = "colors", add = NotInRerun, add = OfLibtest)]
    pub color: bool,
    /// Use no colour, as when NO_COLOR is set
    #[arg(short = 'C', long, alias = "no-colors", add = NotInRerun)]
    pub no_color: bool,
    /// Show no diffs
    #[arg(long)]
    pub no_diff: bool,
    /// Show diffs word by word
    #[arg(long)]
    pub inline_diffs: bool,
    /// Show backtraces with every frame; RUST_BACKTRACE=1 shows only the frames of your own code
    #[arg(long)]
    pub full_trace: bool,
    /// Show the output of tests that pass too
    #[arg(long, add = OfLibtest)]
    pub show_output: bool,
    /// Stream output as it is printed
    #[arg(long, alias = "nocapture", add = OfLibtest)]
    #[arg(add = InShortHelp("Show the tests' output as it is printed"))]
    pub no_capture: bool,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Coverage")]
pub struct CoverageOptions {
    /// Measure which lines the tests run: a table, lcov.info and annotated HTML
    #[arg(long, add = NotInRerun)]
    pub coverage: bool,
    /// Fail if line coverage is below this percentage; on the command line it implies --coverage
    #[arg(long, value_name = "PERCENT", value_parser = values::percent, add = NotInRerun)]
    pub coverage_min: Option<f64>,
    /// Where the coverage files go [default: coverage]
    #[arg(long, value_name = "FOLDER", add = NotInRerun)]
    pub coverage_dir: Option<PathBuf>,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Cargo")]
pub struct CargoOptions {
    /// Run this package's tests; a glob such as 'app-*' names several
    #[arg(short, long, value_name = "NAME", add = Replaces(&["workspace"]))]
    #[arg(add = InShortHelp("Run this package's tests"))]
    pub package: Vec<String>,
    /// Run the tests of every package in the workspace
    #[arg(long, alias = "all")]
    #[arg(add = InShortHelp("Run the tests of every package"))]
    pub workspace: bool,
    /// The Cargo.toml to use
    #[arg(short = 'm', long, value_name = "FILE")]
    pub manifest_path: Option<PathBuf>,
    /// Features to turn on
    #[arg(short = 'F', long, add = AddsUp)]
    #[arg(add = InShortHelp("Turn on cargo features"))]
    pub features: Vec<String>,
    /// Turn on every feature
    #[arg(long)]
    pub all_features: bool,
    /// Do not turn on the default features
    #[arg(long)]
    pub no_default_features: bool,
    /// Build with the release profile
    #[arg(long, overrides_with = "profile", add = UnderCargo { long: "release", short: Some('r') })]
    pub release: bool,
    /// Build with this profile [default: test]
    #[arg(long, value_name = "NAME")]
    pub profile: Option<String>,
    /// Build for this target triple; test binaries run through cargo's target runner
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<String>,
    /// The directory for cargo's build artifacts
    #[arg(long, value_name = "FOLDER")]
    pub target_dir: Option<PathBuf>,
    /// Fail if Cargo.lock would change
    #[arg(long)]
    pub locked: bool,
    /// Use no network
    #[arg(long)]
    pub offline: bool,
    /// Both --locked and --offline
    #[arg(long)]
    pub frozen: bool,
    /// Build packages whose `rust-version` is newer than the compiler
    #[arg(long)]
    pub ignore_rust_version: bool,
    /// Override cargo's config with a value in TOML, or with a file
    #[arg(long, value_name = "KEY=VALUE|FILE", add = AddsUp, add = HoldsPaths(values::cargo_config_from))]
    #[arg(add = UnderCargo::long("config"))]
    pub cargo_config: Vec<String>,
    /// Pass this unstable flag to a nightly cargo
    #[arg(short = 'Z', long, value_name = "FLAG", add = AddsUp)]
    pub cargo_unstable: Vec<String>,
    /// The number of parallel build jobs; a negative number is subtracted from the number of cores
    #[arg(long, value_name = "N", allow_negative_numbers = true, add = NotInRerun)]
    #[arg(add = UnderCargo { long: "jobs", short: Some('j') })]
    pub build_jobs: Option<String>,
    /// Have cargo write a report of how long each crate took to compile
    #[arg(long, add = NotInRerun, add = UnderCargo::long("timings"))]
    pub build_timings: bool,
    /// Have cargo report the dependencies that a future Rust will reject
    #[arg(long, add = NotInRerun)]
    pub future_incompat_report: bool,
    /// How the compiler's messages are shown; the JSON formats go to standard output [default: human]
    #[arg(long, value_name = "FORMAT", value_delimiter = ',', ignore_case = true, add = NotInRerun)]
    pub message_format: Vec<MessageFormat>,
    /// Hide cargo's progress, and show a dot for each test unless --reporter is given
    #[arg(short, long, add = NotInRerun, add = OfLibtest)]
    pub quiet: bool,
    /// Show the commands that cargo runs; twice, also the output of build scripts
    #[arg(short, long, action = ArgAction::Count, add = NotInRerun)]
    pub verbose: u8,
    /// Build the tests and print the paths of their binaries, without running any
    #[arg(long, add = NotInRerun)]
    pub no_run: bool,
    /// Skip the build, and run what rspec-run last built with these options
    #[arg(long)]
    pub no_build: bool,
    /// Run the tests in this file, which `rspec-run archive` has written, instead of building them
    #[arg(long, value_name = "FILE", add = TypedOnly)]
    pub archive: Option<PathBuf>,
    /// Build the tests and write them to this file, as `rspec-run archive FILE` does
    #[arg(long, value_name = "FILE", add = TypedOnly, add = NotInRerun)]
    pub write_archive: Option<PathBuf>,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Watching")]
pub struct WatchOptions {
    /// Build and run again whenever an input changes
    #[arg(short, long, add = NotInRerun)]
    #[arg(add = InShortHelp("Run again whenever a file is saved"))]
    pub watch: bool,
    /// Also watch these files, folders or globs; --changed assumes that every test reads them
    #[arg(long, value_name = "PATH", add = AddsUp, add = NotInRerun)]
    pub watch_files: Vec<PathBuf>,
    /// Do not watch these files, folders or globs; --changed assumes that no test reads them
    #[arg(long, value_name = "PATH", add = AddsUp, add = NotInRerun)]
    pub watch_ignore: Vec<PathBuf>,
    /// Poll for changes four times a second, for a file system that sends no events; on the command line it implies
    /// --watch
    #[arg(long, add = NotInRerun)]
    pub watch_poll: bool,
}
