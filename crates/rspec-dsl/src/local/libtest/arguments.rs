//! The command line that cargo and nextest give a test binary. It is parsed by hand, because a parser crate would
//! double users' build time.

use std::env;
use std::time::{SystemTime, UNIX_EPOCH};

use rspec_engine::select::{SPEC_TEST_ENDING, names_function};

pub const USAGE: &str = "\
Runs this target's specs as `cargo test` expects. `rspec-run` runs them with isolation, capture and reporters.

Usage: [OPTIONS] [FILTERS...]
    --list               List the tests
    --exact              Match whole names
    --skip FILTER        Leave out the tests that match
    --ignored            Run only the tests marked `skip`
    --include-ignored    Also run the tests marked `skip`
    --fail-fast          Start no test after the first failure
    --shuffle            Run in a random order
    --shuffle-seed SEED  Run in the random order of this seed
    --format FORMAT      pretty, terse (also -q), json or junit
    --report-time        Show how long each test took
    --logfile PATH       Also write each verdict to this file

libtest's other options are accepted, and change nothing.";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Style {
    #[default]
    Pretty,
    Terse,
    Json,
    Junit,
}

#[derive(Debug, Default, PartialEq)]
pub enum Ignored {
    #[default]
    Report,
    Only,
    Include,
}

#[derive(Debug, Default)]
pub struct Arguments {
    pub help: bool,
    pub list: bool,
    pub style: Style,
    pub shows_times: bool,
    pub fails_fast: bool,
    pub seed: Option<u64>,
    pub log_file: Option<String>,
    pub ignored: Ignored,
    /// `cargo bench` asks for benchmarks, and there are none.
    benchmarks: bool,
    tests: bool,
    exact: bool,
    filters: Vec<String>,
    skips: Vec<String>,
}

impl Arguments {
    pub fn parse(mut words: impl Iterator<Item = String>) -> Result<Arguments, String> {
        let mut arguments = Arguments::default();
        let mut shuffles = env::var_os("RUST_TEST_SHUFFLE").is_some_and(|value| value != "0");
        let mut seed = env::var("RUST_TEST_SHUFFLE_SEED").ok();
        while let Some(word) = words.next() {
            let (flag, attached) = word.split_once('=').map_or((&*word, None), |(flag, value)| (flag, Some(value)));
            let mut value =
                || attached.map(str::to_owned).or_else(|| words.next()).ok_or_else(|| format!("{flag} needs a value"));
            match flag {
                "-h" | "--help" => arguments.help = true,
                "--list" => arguments.list = true,
                "--exact" => arguments.exact = true,
                "--bench" => arguments.benchmarks = true,
                "--ignored" => arguments.ignored = Ignored::Only,
                "--include-ignored" => arguments.ignored = Ignored::Include,
                "--test" => arguments.tests = true,
                "--fail-fast" => arguments.fails_fast = true,
                "--shuffle" => shuffles = true,
                "--shuffle-seed" => seed = Some(value()?),
                // Specs have their own timeouts.
                "--report-time" | "--ensure-time" => arguments.shows_times = true,
                "--logfile" => arguments.log_file = Some(value()?),
                "--skip" => arguments.skips.push(value()?),
                "-q" | "--quiet" if arguments.style == Style::Pretty => arguments.style = Style::Terse,
                "--format" => {
                    arguments.style = match value()?.as_str() {
                        "pretty" => Style::Pretty,
                        "terse" => Style::Terse,
                        "json" => Style::Json,
                        "junit" => Style::Junit,
                        other => return Err(format!("--format takes pretty, terse, json or junit, not {other:?}")),
                    }
                }
                // Specs always run in this process, on one thread, uncaptured and without colour.
                "--nocapture" | "--no-capture" | "--show-output" | "--force-run-in-process" => {}
                "--exclude-should-panic" | "-Zunstable-options" | "-q" | "--quiet" => {}
                "--test-threads" | "--color" | "-Z" => drop(value()?),
                "--" => arguments.filters.extend(&mut words),
                _ if flag.starts_with('-') => {
                    return Err(format!("unknown option {flag}; see --help"));
                }
                _ => arguments.filters.push(word),
            }
        }
        arguments.seed = match seed {
            Some(seed) => Some(seed.parse().map_err(|_| format!("a shuffle seed is a whole number, not {seed:?}"))?),
            None => {
                shuffles.then(|| SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64)
            }
        };
        Ok(arguments)
    }

    /// Whether skipped specs run too. They do not when a filter names a `#[spec]` function's `#[test]`, which matches
    /// how that test behaves under libtest.
    pub fn runs_skipped(&self) -> bool {
        self.ignored != Ignored::Report && !self.filters.iter().any(|filter| filter.ends_with(SPEC_TEST_ENDING))
    }

    /// Whether to run the spec called `name`, which `function` has declared.
    pub fn selects(&self, name: &str, function: &str) -> bool {
        let matches = |filter: &String| if self.exact { name == filter } else { name.contains(filter) };
        let keeps = |filter: &String| matches(filter) || names_function(filter, function, self.exact);
        let drops = |filter: &String| if filter.ends_with(SPEC_TEST_ENDING) { keeps(filter) } else { matches(filter) };
        (self.tests || !self.benchmarks)
            && (self.filters.is_empty() || self.filters.iter().any(keeps))
            && !self.skips.iter().any(drops)
    }
}
