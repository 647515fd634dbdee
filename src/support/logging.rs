//! `RSPEC_RUN_LOG=debug`: the commands that ran, how long each stage took, and why a fallback was taken.

use std::io::Write;
use std::process::Command;
use std::time::Instant;

use log::{LevelFilter, debug};
use rspec_reporters::text;

use super::error::{Result, bail};

pub const VARIABLE: &str = "RSPEC_RUN_LOG";

/// Starts the log on stderr, if the environment asks for it.
pub fn start() -> Result<()> {
    let Some(value) = std::env::var_os(VARIABLE).filter(|value| !value.is_empty()) else { return Ok(()) };
    let Some(level) = value.to_str().and_then(|value| value.parse::<LevelFilter>().ok()) else {
        bail!("{VARIABLE}={} is not a log level; use debug, or off", value.display());
    };
    let started = Instant::now();
    env_logger::Builder::new()
        .filter_module(env!("CARGO_CRATE_NAME"), level)
        .format(move |to, record| {
            let seconds: f64 = started.elapsed().as_secs_f64();
            writeln!(to, "debug: [{seconds:.3}s] {}", text::line(&record.args().to_string()))
        })
        .init();
    Ok(())
}

/// Logs that `command` is about to start. Its environment is left out, since that may hold secrets.
pub fn logged(command: &mut Command) -> &mut Command {
    debug!("run {:?} {:?}", command.get_program(), Vec::from_iter(command.get_args()));
    command
}

/// Does the `work` of a stage, and logs how long it took.
pub fn stage<T>(name: &str, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result: T = work();
    debug!("stage {name} took {:.1?}", started.elapsed());
    result
}
