//! Parses flags, whether they come from the command line, the environment or a config file.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::builder::ArgExt;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, CommandFactory, FromArgMatches, ValueHint};

use super::mocha::{opposite, respell};
use super::options::{Command, Options};
use super::traits::{AddsUp, HoldsPaths, InShortHelp, NotInRerun, OppositeReplaces, Replaces, TypedOnly};
use crate::support::paths;

/// The flag name that stands for positional arguments.
pub const SPEC: &str = "spec";

/// One use of a flag, by its long name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flag {
    pub name: String,
    pub value: Option<OsString>,
}

impl Flag {
    pub fn switch(name: &str) -> Flag {
        Flag { name: name.to_owned(), value: None }
    }

    pub fn with(name: &str, value: impl AsRef<OsStr>) -> Flag {
        Flag { name: name.to_owned(), value: Some(value.as_ref().to_owned()) }
    }
}

/// Formats one flag as arguments. A value that starts with a dash is attached with `=`, so that it is not parsed as a
/// flag.
pub(super) fn flag_words(long: &str, value: Option<&OsStr>) -> Vec<OsString> {
    match value {
        Some(value) if value.as_encoded_bytes().starts_with(b"-") => {
            vec![[format!("--{long}=").as_ref(), value].into_iter().collect()]
        }
        _ => [format!("--{long}").into()].into_iter().chain(value.map(OsStr::to_owned)).collect(),
    }
}

/// Formats `flags` as command-line arguments.
pub fn to_arguments(flags: &[Flag]) -> Vec<OsString> {
    let (specs, named): (Vec<&Flag>, Vec<&Flag>) = flags.iter().partition(|flag| flag.name == SPEC);
    let mut arguments: Vec<OsString> =
        named.into_iter().flat_map(|flag| flag_words(&flag.name, flag.value.as_deref())).collect();
    // A `./` prefix keeps a path from being parsed as a flag or a subcommand.
    let is_doubtful = |path: &OsStr| {
        path.as_encoded_bytes().starts_with(b"-")
            || path.to_str().is_some_and(<Command as clap::Subcommand>::has_subcommand)
    };
    let paths = specs.into_iter().filter_map(|flag| flag.value.clone());
    arguments.extend(
        paths.map(|path| if is_doubtful(&path) { [OsStr::new("./"), &path].into_iter().collect() } else { path }),
    );
    arguments
}

fn with_short_help(arg: Arg) -> Arg {
    match (arg.get::<InShortHelp>().cloned(), arg.get_help().cloned()) {
        (Some(InShortHelp(short)), Some(long)) => arg.help(short).long_help(long),
        _ => arg.hide_short_help(true),
    }
}

pub struct Parser(pub clap::Command);

impl Parser {
    pub fn new() -> Parser {
        let mut command = Options::command().mut_args(with_short_help);
        let switches =
            command.get_arguments().filter(|arg| matches!(arg.get_action(), ArgAction::SetTrue | ArgAction::Count));
        let switches: Vec<(clap::Id, String)> =
            switches.filter_map(|arg| Some((arg.get_id().clone(), opposite(arg.get_long()?)))).collect();
        for (id, opposite) in switches {
            let declared =
                command.get_arguments().find(|arg| arg.get_long() == Some(&opposite)).map(|arg| arg.get_id().clone());
            command = match declared {
                Some(declared) => command.mut_arg(declared, |arg| arg.overrides_with(id)),
                None => command
                    .arg(Arg::new(&opposite).long(opposite).action(ArgAction::SetTrue).hide(true).overrides_with(id)),
            };
        }
        Parser(command)
    }

    /// Parses `words` into options and flags. The error is a one-line message.
    pub fn parse(&mut self, words: impl IntoIterator<Item = OsString>) -> Result<(Options, Vec<Flag>), String> {
        match self.try_parse([OsString::from("rspec-run")].into_iter().chain(words)) {
            Ok((Options { command: Some(_), .. }, _)) => {
                Err("a command such as `init` belongs on the command line".to_owned())
            }
            Ok(parsed) => Ok(parsed),
            Err(error) if !error.use_stderr() => Err("--help and --version belong on the command line".to_owned()),
            Err(error) => {
                let text = error.to_string();
                let lines = text
                    .lines()
                    .map(str::trim)
                    .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
                let lines: Vec<&str> = lines.filter(|line| !line.is_empty()).collect();
                Err(lines.join("; ").trim_start_matches("error: ").to_owned())
            }
        }
    }

    /// `arguments` start with the name of the program.
    pub(super) fn try_parse(
        &mut self,
        arguments: impl Iterator<Item = OsString>,
    ) -> Result<(Options, Vec<Flag>), clap::Error> {
        let takes_value = |name: &str| Some(self.find(name)?.get_action().takes_values());
        let words = respell(arguments.collect(), takes_value);
        let matches = self.0.try_get_matches_from_mut(words)?;
        Ok((Options::from_arg_matches(&matches)?, self.given(&matches)))
    }

    /// The flags in `matches`, which may come from any clap command that uses this parser's argument ids.
    pub(super) fn given(&self, matches: &ArgMatches) -> Vec<Flag> {
        let mut flags = Vec::new();
        for arg in self.0.get_arguments() {
            let id = arg.get_id().as_str();
            let name = arg.get_long().unwrap_or(SPEC);
            if matches.ids().all(|known| known != id) || matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            match arg.get_action() {
                ArgAction::Count => flags.extend(vec![Flag::switch(name); matches.get_count(id).into()]),
                action if action.takes_values() => {
                    flags.extend(matches.get_raw(id).into_iter().flatten().map(|value| Flag::with(name, value)));
                }
                _ => flags.push(Flag::switch(name)),
            }
        }
        flags
    }

    /// The flag that is called `name`, or has that alias.
    pub fn find(&self, name: &str) -> Option<&Arg> {
        let is_called = |arg: &&Arg| {
            arg.get_long().unwrap_or(SPEC) == name
                || arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
        };
        self.0.get_arguments().find(is_called)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.get_arguments().filter(|arg| !arg.is_hide_set()).map(|arg| arg.get_long().unwrap_or(SPEC))
    }

    fn has<Trait: ArgExt>(&self, name: &str) -> Option<&Trait> {
        self.find(name)?.get()
    }

    pub fn is_typed_only(&self, name: &str) -> bool {
        ["help", "version"].contains(&name) || self.has::<TypedOnly>(name).is_some()
    }

    /// The `flags` that a rerun command keeps: those that say which libraries to load, and how.
    pub fn for_rerun(&self, flags: &[Flag]) -> Vec<Flag> {
        flags.iter().filter(|flag| self.has::<NotInRerun>(&flag.name).is_none()).cloned().collect()
    }

    /// `weaker`, with `stronger` on top.
    pub fn layer(&self, weaker: Vec<Flag>, stronger: Vec<Flag>) -> Vec<Flag> {
        [self.not_replaced(weaker, &stronger), stronger].concat()
    }

    /// The flags of `weaker` that still apply under `stronger`.
    pub fn not_replaced(&self, mut weaker: Vec<Flag>, stronger: &[Flag]) -> Vec<Flag> {
        let replaces = |strong: &Flag, name: &str| {
            strong.name == name
                || self.has(&strong.name).is_some_and(|Replaces(names)| names.contains(&name))
                || self.has(&opposite(&strong.name)).is_some_and(|OppositeReplaces(names)| names.contains(&name))
        };
        // Asking for a tag undoes its exclusion by a weaker layer.
        let is_asked_for =
            |weak: &Flag| stronger.iter().any(|strong| strong.name == "tag" && strong.value == weak.value);
        weaker.retain(|weak| weak.name != "exclude-tag" || !is_asked_for(weak));
        weaker.retain(|weak| {
            self.has::<AddsUp>(&weak.name).is_some() || !stronger.iter().any(|strong| replaces(strong, &weak.name))
        });
        weaker
    }

    /// Resolves the relative paths in a config file's flags against its folder `base`, so that they work from any
    /// directory.
    pub fn rebase(&self, base: &Path, flags: Vec<Flag>) -> Vec<Flag> {
        let rebase = |flag: Flag| -> Vec<Flag> {
            let is_path = self.find(&flag.name).is_some_and(|arg| arg.get_value_hint() == ValueHint::AnyPath);
            match (&flag.value, self.has(&flag.name)) {
                (Some(path), None) if is_path => vec![Flag::with(&flag.name, base.join(path))],
                (Some(text), Some(HoldsPaths(rebase))) => {
                    rebase(base, &text.to_string_lossy()).iter().map(|text| Flag::with(&flag.name, text)).collect()
                }
                _ => vec![flag],
            }
        };
        if base == paths::start() { flags } else { flags.into_iter().flat_map(rebase).collect() }
    }
}
