//! The commands. Each takes the settings through the stages that it needs.

mod bisect;
mod cargo_test;
mod debug;
mod dispatcher;
mod list;
mod list_settings;
mod manual;
mod merge;
mod prepare;
mod project;
mod run;
mod search;
mod verdict;
mod watched;

use std::ffi::OsString;

use self::project::Project;
use crate::cargo::stand_in;
use crate::settings::{Command, Parser, Request};
use crate::support::error::{Exit, Result, bail};
use crate::support::{logging, paths};
use crate::{coverage, doctests, report, scaffold, watch};

pub fn dispatch(arguments: &[OsString]) -> Result<Exit> {
    // rspec-run starts itself, directly or through cargo and rustdoc, in these helper roles.
    match arguments.get(1).and_then(|first| first.to_str()) {
        _ if stand_in::is_called(arguments) => return stand_in::act(arguments),
        Some(report::PLUGIN_FLAG) => return report::host_plugin(&arguments[2..]),
        Some(watch::RUN_FLAG) => return watched::one_run(&arguments[2..]),
        Some(doctests::LIMITER_FLAG) => return doctests::run_limited(&arguments[2..]),
        Some(doctests::PROBE_FLAG) => return doctests::print_call(&arguments[2..]),
        _ if coverage::is_compiler_call(arguments) => return coverage::wrap_compiler(&arguments[1..]),
        _ => {}
    }
    logging::start()?;
    let mut parser = Parser::new();
    let command_line = match Request::read(&mut parser, arguments)? {
        Request::Ours(command_line) => *command_line,
        Request::CargoCompletions(shell) => return manual::print_cargo_completions(shell),
        Request::CargoTest { words, reason } => return cargo_test::hand_over(&words, reason),
    };
    if let Some(error) = paths::start_error() {
        bail!("cannot use the working folder: {error}");
    }
    match &command_line.options.command {
        Some(Command::Init(init)) => scaffold::init(init),
        Some(Command::New(new)) => scaffold::new_spec(new),
        Some(Command::Archive(_)) => bail!("`archive` must be the first word of the command line"),
        Some(Command::Merge(merge)) => merge::merge(merge),
        Some(Command::Completions { shell }) => manual::print_completions(*shell),
        Some(Command::Man) => manual::print_man_page(),
        None if command_line.options.list_reporters => manual::print_reporters(),
        None => {
            let project = Project::open(&mut parser, command_line)?;
            match &project.settings.watch {
                Some(watching) => watch::watch(&project.settings, watching, arguments),
                None => run::run(&project),
            }
        }
    }
}
