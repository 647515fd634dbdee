//! What a flag's definition says of it beyond its syntax. A flag whose values are paths says so by their type.

use std::path::Path;

use clap::builder::ArgExt;

/// Its values add to those of weaker layers, instead of replacing them.
#[derive(Clone, Debug)]
pub struct AddsUp;

/// Giving it drops these flags of weaker layers too.
#[derive(Clone, Debug)]
pub struct Replaces(pub &'static [&'static str]);

/// Giving its opposite does.
#[derive(Clone, Debug)]
pub struct OppositeReplaces(pub &'static [&'static str]);

/// It chooses among the tests or says how to report many, so the command that reruns one leaves it out.
#[derive(Clone, Debug)]
pub struct NotInRerun;

/// It makes sense only when it is typed.
#[derive(Clone, Debug)]
pub struct TypedOnly;

/// A config may give its `NAME=VALUE` pairs as a table.
#[derive(Clone, Debug)]
pub struct TakesTable;

/// Its values hold paths among other things. This makes those start at a config file's folder.
#[derive(Clone, Debug)]
pub struct HoldsPaths(pub fn(&Path, &str) -> Vec<String>);

/// `cargo rspec-run` spells it this way, since cargo has another name for it, or another meaning for its name.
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

/// libtest has it too, so it can also stand after `--`.
#[derive(Clone, Debug)]
pub struct OfLibtest;

/// `-h` lists it, with this description. Other flags appear only in `--help`.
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
