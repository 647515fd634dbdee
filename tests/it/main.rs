//! Black-box tests of the real binary.
//!
//! Tests that need tools besides Rust are ignored by default; `.ci/run` installs those tools and runs them.

#[cfg(target_os = "linux")]
mod abi;
#[cfg(unix)]
mod archived_files;
mod archives;
#[cfg(unix)]
mod binary_chaos;
mod cargo_calls;
mod cargo_habits;
mod cargo_projects;
mod cargo_subcommand;
mod cargo_test;
mod changed;
mod chaos;
mod command_line;
mod compiled_binaries;
mod config;
mod coverage;
mod debugger;
#[cfg(target_os = "linux")]
mod differential;
mod discovery;
mod docs;
mod doctests;
mod ecosystem;
mod environment;
mod failures;
mod fleet;
mod fuzz;
mod generated_doctests;
#[cfg(unix)]
mod generated_workspaces;
mod harnesses;
mod hooks_and_steps;
mod html;
#[cfg(unix)]
mod install;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod like_macos;
mod limits;
mod misbehaving_specs;
mod mocha_habits;
mod nextest_habits;
mod other_parsers;
mod parallel;
mod parity;
mod plan;
#[cfg(target_os = "linux")]
mod platforms;
mod plugins;
mod processes;
mod releases;
mod reporters;
mod rules;
mod scaffold;
mod selection;
mod spec_binaries;
mod spec_language;
#[cfg(unix)]
mod stale_passes;
#[cfg(unix)]
mod stopping;
mod support;
mod surroundings;
#[cfg(unix)]
mod terminal;
mod test_binaries;
mod thread_panics;
mod watch;
#[cfg(windows)]
mod windows;
