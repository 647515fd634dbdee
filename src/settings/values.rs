//! Parsers for the values of flags.

use std::ffi::OsString;
use std::path::Path;

use crate::cargo::Exclusion;
use crate::plan::HarnessChoice;
use crate::report::{Choice, option_pairs};
use crate::select::{Pattern, ShardChoice};

/// Parses a duration into milliseconds. A number without a unit is in milliseconds.
pub fn millis(text: &str) -> Result<u64, String> {
    const ADVICE: &str = "give milliseconds (500), a time with a unit (2s, 1.5m), or 0 for none";
    let text = text.trim();
    let ms = match text.parse::<f64>() {
        Ok(ms) if ms >= 0.0 && ms.is_finite() => ms,
        Ok(_) => return Err(ADVICE.to_owned()),
        Err(_) => humantime::parse_duration(&text.to_lowercase()).map_err(|_| ADVICE)?.as_nanos() as f64 / 1e6,
    };
    Ok(ms.ceil() as u64)
}

pub fn shard(text: &str) -> Result<ShardChoice, String> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    let choice = numbers.map(|(index, count)| ShardChoice { index, count });
    choice
        .filter(|choice| (1..=choice.count).contains(&choice.index))
        .ok_or_else(|| "give I/N with I from 1 to N, such as 2/4".into())
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let pair = text.split_once('=').filter(|(name, _)| !name.is_empty() && !text.contains('\0'));
    pair.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or_else(|| "give NAME=VALUE".into())
}

pub fn harness(text: &str) -> Result<HarnessChoice, String> {
    match text.split_once('=') {
        Some((target, kind @ ("libtest" | "plain"))) if !target.is_empty() => {
            Ok(HarnessChoice { target: target.to_owned(), speaks_libtest: kind == "libtest" })
        }
        _ => Err("use TARGET=libtest to run a target case by case, or TARGET=plain to run it as one test".to_owned()),
    }
}

pub fn percent(text: &str) -> Result<f64, String> {
    let number = text.trim_end_matches('%').trim().parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or_else(|| "give a number from 0 to 100".into())
}

/// Separates a config's `exclude` value from the same value as a path. No argument can hold it.
const THEN_PATH: char = '\0';

pub fn exclusion(value: OsString) -> Exclusion {
    match value.to_str().and_then(|text| text.split_once(THEN_PATH)) {
        Some((packages, path)) => Exclusion { packages: packages.to_owned(), path: path.into() },
        None => Exclusion { packages: value.to_string_lossy().into_owned(), path: value.into() },
    }
}

/// An `--exclude` value that names the same packages, and whose path is resolved against `base`.
pub fn exclusion_from(base: &Path, text: &str) -> Vec<String> {
    vec![format!("{text}{THEN_PATH}{}", base.join(text).display())]
}

/// A `--reporter` value, with its paths resolved against `base`.
pub fn reporter_from(base: &Path, text: &str) -> Vec<String> {
    vec![Choice::parse(text).map_or(text.to_owned(), |choice| choice.written_from(base))]
}

/// The pairs of a `--reporter-option` value, with `output` resolved against `base`.
pub fn reporter_options_from(base: &Path, text: &str) -> Vec<String> {
    let pair = |(name, value): (String, String)| match name.as_str() {
        "output" => format!("output={}", base.join(value).display()),
        _ => format!("{name}={value}"),
    };
    option_pairs(text).into_iter().map(pair).collect()
}

/// A `--cargo-config` value, resolved against `base` if it names a file.
pub fn cargo_config_from(base: &Path, text: &str) -> Vec<String> {
    let file = base.join(text);
    vec![if file.is_file() { file.display().to_string() } else { text.to_owned() }]
}

/// The switch that a value of cargo's `--color` stands for. `auto` has none.
pub fn color_switch(when: &str) -> Option<&'static str> {
    match when {
        "always" => Some("color"),
        "never" => Some("no-color"),
        _ => None,
    }
}

/// The values of cargo's `--color`.
pub const COLOR_CHOICES: [&str; 3] = ["auto", "always", "never"];

pub fn grep(text: &str) -> Result<Pattern, String> {
    Pattern::parse(text).map_err(|problem| format!("{problem}, and --fgrep matches plain text"))
}
