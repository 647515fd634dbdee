//! Markers that describe a flag beyond its syntax. A flag whose values are paths needs none: its type says so.

use std::path::Path;

use clap::builder::ArgExt;

/// The flag's values add to those of weaker layers, instead of replacing them.
#[derive(Clone, Debug)]
pub struct AddsUp;

/// Giving the flag also drops these flags from weaker layers.
#[derive(Clone, Debug)]
pub struct Replaces(pub &'static [&'static str]);

/// Giving the flag's opposite, such as `--no-bail`, drops these flags from weaker layers.
#[derive(Clone, Debug)]
pub struct OppositeReplaces(pub &'static [&'static str]);

/// Rerun commands omit the flag, since it selects tests or matters only for a run of many tests.
#[derive(Clone, Debug)]
pub struct NotInRerun;

/// The flag is not allowed in a config file.
#[derive(Clone, Debug)]
pub struct TypedOnly;

/// A config may give the flag's `NAME=VALUE` pairs as a table.
#[derive(Clone, Debug)]
pub struct TakesTable;

/// The flag's values contain paths among other text. The function resolves them against a config file's folder.
#[derive(Clone, Debug)]
pub struct HoldsPaths(pub fn(&Path, &str) -> Vec<String>);

/// The flag's spelling in `cargo rspec-run`, where cargo has another name for it, or uses its name for something else.
#[derive(Clone, Debug)]
pub struct UnderCargo {
    pub long: &'static str,
    pub short: Option<char>,
}

impl UnderCargo {
    pub fn long(long: &'static str) -> UnderCargo {
        UnderCargo { long, short: None }
    }
}

/// libtest has the flag too, so it is also accepted after `--`.
#[derive(Clone, Debug)]
pub struct OfLibtest;

/// `-h` lists the flag, with this description. Other flags appear only in `--help`.
#[derive(Clone, Debug)]
pub struct InShortHelp(pub &'static str);

impl ArgExt for InShortHelp {}
impl ArgExt for UnderCargo {}
impl ArgExt for OfLibtest {}
impl ArgExt for AddsUp {}
impl ArgExt for Replaces {}
impl ArgExt for OppositeReplaces {}
impl ArgExt for NotInRerun {}
impl ArgExt for TypedOnly {}
impl ArgExt for TakesTable {}
impl ArgExt for HoldsPaths {}
