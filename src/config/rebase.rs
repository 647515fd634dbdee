//! Makes the paths in a config file mean the same from any working folder.

use std::path::Path;

use crate::cli::Flag;
use crate::paths;
use crate::report::{Choice, option_pairs};

const PATHS: [&str; 11] = [
    "spec",
    "ignore",
    "file",
    "require",
    "timings",
    "cwd",
    "coverage-dir",
    "manifest-path",
    "target-dir",
    "watch-files",
    "watch-ignore",
];

pub fn onto(base: &Path, flags: Vec<Flag>) -> Vec<Flag> {
    if base == paths::start() {
        return flags;
    }
    let rebase = |flag: Flag| -> Vec<Flag> {
        let text = flag.value.as_ref().and_then(|value| value.to_str()).unwrap_or_default();
        match flag.name.as_str() {
            name if PATHS.contains(&name) => vec![Flag::with(name, base.join(text))],
            "reporter" => vec![Flag::with(
                "reporter",
                Choice::parse(text).map_or(text.to_owned(), |choice| choice.written_from(base)),
            )],
            "reporter-option" => {
                let pair = |(name, value): (String, String)| match name.as_str() {
                    "output" => Flag::with(&flag.name, format!("output={}", base.join(value).display())),
                    _ => Flag::with(&flag.name, format!("{name}={value}")),
                };
                option_pairs(text).into_iter().map(pair).collect()
            }
            _ => vec![flag],
        }
    };
    flags.into_iter().flat_map(rebase).collect()
}
