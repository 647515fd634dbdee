//! Everything that involves cargo: the workspace, the build, and the environment that `cargo test` would give.

mod build;
mod dep_info;
mod environment;
mod record;
mod workspace;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, io};

pub use build::{Built, build};
pub use dep_info::inputs_of_crate;
pub use environment::{config_files, test_environment};
pub use workspace::{SpecTarget, Workspace, dsl_dependencies, package_root};

use crate::cli::CargoOptions;
use crate::error::{Error, Result, bail};
use crate::os::process::{self, Signal};
use crate::os::signals;
use crate::paths;

/// `--manifest-path`, checked. A folder stands for its manifest.
pub fn chosen_manifest(path: Option<&Path>) -> Result<Option<PathBuf>> {
    let Some(path) = path else { return Ok(None) };
    let manifest = paths::absolute(if path.is_dir() { path.join("Cargo.toml") } else { path.to_owned() });
    if !manifest.is_file() {
        bail!("--manifest-path {}: there is no such Cargo.toml", path.display());
    }
    Ok(Some(manifest))
}

/// The target folder, as well as it can be told without cargo.
pub fn likely_target_dir(options: &CargoOptions) -> PathBuf {
    let chosen = options.target_dir.clone().or_else(|| env::var_os("CARGO_TARGET_DIR").map(PathBuf::from));
    paths::absolute(chosen.filter(|path| !path.as_os_str().is_empty()).unwrap_or_else(|| "target".into()))
}

fn program() -> OsString {
    env::var_os("CARGO").unwrap_or_else(|| "cargo".into())
}

fn command(subcommand: &str, manifest: &Path, options: &CargoOptions) -> Command {
    let mut command = Command::new(program());
    command.arg(subcommand).arg("--manifest-path").arg(manifest);
    command.args(options.locked.then_some("--locked")).args(options.offline.then_some("--offline"));
    match anstream::ColorChoice::global() {
        anstream::ColorChoice::Always => command.arg("--color=always"),
        anstream::ColorChoice::Never => command.arg("--color=never"),
        _ => &mut command,
    };
    command
}

/// Runs cargo with its messages going to our standard error. `None` if it fails, which it has explained there.
fn output_of(command: &mut Command) -> Result<Option<Vec<u8>>> {
    let cannot_run = |error: io::Error| {
        Error::new(format_args!(
            "cannot run cargo: {error}; without a Rust toolchain, name compiled spec libraries instead"
        ))
    };
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(cannot_run)?;
    let output = read_until_interrupt(&mut child).map_err(cannot_run)?;
    Ok(child.wait().map_err(cannot_run)?.success().then_some(output))
}

fn read_until_interrupt(child: &mut Child) -> io::Result<Vec<u8>> {
    use std::io::Read;
    use std::os::fd::AsFd;
    let mut output = Vec::new();
    let Some(mut pipe) = child.stdout.take() else { return Ok(output) };
    process::set_nonblocking(&pipe)?;
    while let Err(error) = pipe.read_to_end(&mut output) {
        if error.kind() != io::ErrorKind::WouldBlock {
            return Err(error);
        }
        process::wait_readable([Some(pipe.as_fd())], Duration::from_millis(20));
        if signals::interrupt().is_some() {
            // Compilers and build scripts would outlive cargo, and race with the next build.
            process::signal_tree(child.id(), Signal::KILL);
            break;
        }
    }
    Ok(output)
}
