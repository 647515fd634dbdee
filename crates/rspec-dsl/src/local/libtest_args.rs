//! The command line that cargo and nextest give a test program. An argument parser would double the users' build.

pub const USAGE: &str = "\
Runs this target's specs as `cargo test` expects. `rspec-run` runs them with isolation, capture and reporters.

Usage: [OPTIONS] [FILTERS...]
    --list               List the tests
    --exact              Match whole names
    --skip FILTER        Leave out the tests that match
    --ignored            Run only the tests marked `skip`
    --include-ignored    Run those too
    -q, --format terse   Print one character a test";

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
    pub terse: bool,
    /// `cargo bench` asks for benchmarks, and there are none.
    pub benchmarks: bool,
    pub ignored: Ignored,
    exact: bool,
    filters: Vec<String>,
    skips: Vec<String>,
}

impl Arguments {
    pub fn parse(mut words: impl Iterator<Item = String>) -> Result<Arguments, String> {
        let mut arguments = Arguments::default();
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
                "-q" | "--quiet" => arguments.terse = true,
                "--skip" => arguments.skips.push(value()?),
                "--format" => match value()?.as_str() {
                    "terse" => arguments.terse = true,
                    "pretty" => arguments.terse = false,
                    other => {
                        return Err(format!("--format {other} is not supported; `rspec-run --reporter` has more"));
                    }
                },
                // Specs always run in order, on one thread, uncaptured and without colour.
                "--nocapture" | "--no-capture" | "--show-output" | "--test" => {}
                "--test-threads" | "--color" | "-Z" => drop(value()?),
                "--" => arguments.filters.extend(&mut words),
                _ if flag.starts_with('-') => {
                    return Err(format!("unknown option {flag}; see --help"));
                }
                _ => arguments.filters.push(word),
            }
        }
        Ok(arguments)
    }

    pub fn selects(&self, name: &str) -> bool {
        let matches = |filter: &String| if self.exact { name == filter } else { name.contains(filter) };
        !self.benchmarks
            && (self.filters.is_empty() || self.filters.iter().any(matches))
            && !self.skips.iter().any(matches)
    }
}
