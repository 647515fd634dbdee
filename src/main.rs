//! rspec-run: a mocha-style test runner for Rust. docs/architecture.md is the map.

mod archive;
mod backend;
mod build;
mod cargo;
mod changed;
mod commands;
mod coverage;
mod doctests;
mod find;
mod libtest;
mod os;
mod plan;
mod report;
mod scaffold;
mod select;
mod settings;
mod specs;
mod supervisor;
mod support;
mod watch;

use std::ffi::OsString;
use std::process::ExitCode;

use support::error::Exit;

fn main() -> ExitCode {
    // Ask now, while the file is still there. Code that needs the path reports the error.
    let _ = os::process::program_file();
    os::process::run_main(run)
}

fn run() -> ExitCode {
    rspec_worker::supervised::serve_if_asked(&os::library::open_specs, os::process::thread_tracker());
    let arguments: Vec<OsString> = std::env::args_os().collect();
    ExitCode::from(commands::dispatch(&arguments).unwrap_or_else(|error| {
        let interrupt = os::interrupts::interrupt();
        if interrupt.is_none() {
            error.print();
        }
        interrupt.map_or(Exit::Unusable, Exit::Signal)
    }))
}

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
