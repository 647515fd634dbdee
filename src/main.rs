//! rspec-run: a mocha-style test runner for Rust. docs/architecture.md is the map.

mod cargo;
mod cli;
mod config;
mod coverage;
mod discover;
mod error;
mod library;
mod os;
mod paths;
mod protocol;
mod report;
mod run;
mod scaffold;
mod settings;
mod supervisor;
mod watch;
mod worker;

use std::ffi::OsString;
use std::process::ExitCode;

use cli::Command;
use error::{Exit, Result};
use settings::Settings;

fn main() -> ExitCode {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    // The program starts copies of itself for these parts.
    let ended = match arguments.get(1).and_then(|first| first.to_str()) {
        Some(protocol::WORKER_FLAG) => worker::main(),
        Some(report::PLUGIN_FLAG) => report::host_plugin(&arguments[2..]),
        Some(watch::RUN_FLAG) => watch::one_run(&arguments[2..]),
        _ if coverage::is_compiler_call(&arguments) => coverage::wrap_compiler(&arguments[1..]),
        _ => obey(&arguments),
    };
    ExitCode::from(ended.unwrap_or_else(|error| {
        let interrupt = os::signals::interrupt();
        if interrupt.is_none() {
            error.print();
        }
        interrupt.map_or(Exit::Unusable, Exit::Signal)
    }))
}

fn obey(arguments: &[OsString]) -> Result<Exit> {
    let mut parser = cli::Parser::new();
    let (options, typed) = parser.parse_command_line(arguments);
    paths::check_start()?;
    match &options.command {
        Some(Command::Init(init)) => scaffold::init(init),
        Some(Command::New(new)) => scaffold::new_spec(new),
        Some(Command::Merge(merge)) => run::merge(merge),
        Some(Command::Completions { shell }) => cli::print_completions(*shell),
        Some(Command::Man) => cli::print_man_page(),
        None if options.list_reporters => cli::print_reporters(),
        None => {
            let settings = Settings::resolve(&mut parser, &arguments[0], options, typed)?;
            if settings.options.watch.watch {
                watch::watch(&settings, arguments)
            } else {
                run::run(&settings, &mut watch::Tracker::unwatched())
            }
        }
    }
}

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
