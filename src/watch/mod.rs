//! `--watch`. Each run is a child process, so that it starts from a clean state with the current config, and can be
//! cancelled like any other run. The child tells the watcher what its inputs are.

mod changes;
mod inputs;
mod keys;
mod tracker;
mod watcher;

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

pub use tracker::Tracker;
pub use watcher::watch;

use crate::cli::{Flag, Parser};
use crate::error::{Error, Exit, Result, bail};
use crate::os::{process, signals};
use crate::settings::Settings;

/// Followed by a pipe's path, a [`Narrowing`] and the user's own command line.
pub const RUN_FLAG: &str = "--as-watched";

/// What keys have added to the command line.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Narrowing {
    only_failures: bool,
    grep: Option<String>,
}

pub fn one_run(arguments: &[OsString]) -> Result<Exit> {
    process::name_this_process();
    signals::end_with_parent();
    let [pipe, narrowing, command_line @ ..] = arguments else { bail!("{RUN_FLAG} is for rspec-run's own use") };
    let narrowing: Narrowing = serde_json::from_slice(narrowing.as_encoded_bytes()).map_err(Error::new)?;
    let mut parser = Parser::new();
    let (_, typed) = parser.parse_command_line(command_line);
    let keyed = narrowing
        .grep
        .map(|grep| Flag::with("grep", grep))
        .into_iter()
        .chain(narrowing.only_failures.then(|| Flag::switch("only-failures")));
    let flags = crate::config::layer(typed, keyed.collect());
    let (options, flags) = parser.parse(crate::cli::to_arguments(&flags)).map_err(Error::new)?;
    let settings = Settings::resolve(&mut parser, &command_line[0], options, flags)?;
    let mut tracker = Tracker::reporting_to(pipe.as_ref(), &settings)?;
    crate::run::run(&settings, &mut tracker).inspect_err(|_| tracker.publish())
}
