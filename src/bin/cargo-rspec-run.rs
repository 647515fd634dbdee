//! `cargo rspec-run`: starts the `rspec-run` beside this binary, which then parses a `cargo test` command line.

#[cfg_attr(unix, path = "../os/unix/replace.rs")]
#[cfg_attr(windows, path = "../os/windows/replace.rs")]
#[allow(unsafe_code)]
mod replace;

use std::env;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let name = format!("rspec-run{}", env::consts::EXE_SUFFIX);
    let beside = env::current_exe().map(|this| this.with_file_name(&name));
    let runner: PathBuf = beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into());
    let mut words = env::args_os().skip(1).peekable();
    // Cargo passes the name of the subcommand first.
    words.next_if(|first| first == "rspec-run");
    let error = replace::replace_with(Command::new(&runner).arg("--as-cargo-subcommand").args(words));
    eprintln!("error: cannot start {}: {error}; `cargo install` puts it beside cargo-rspec-run", runner.display());
    ExitCode::from(2)
}
