//! What every call of cargo that builds has in common.

use std::process::Command;

use cargo_metadata::Package;

use super::settings::{Instrumentation, Settings};
use crate::cargo::{self, Workspace};

/// Cargo tells of what it builds in JSON, and shows the compiler's diagnostics as usual.
pub const JSON_MESSAGES: &str = "--message-format=json-render-diagnostics";

/// A call of cargo that builds `packages` with the flags of the run.
pub fn building_command(
    subcommand: &str,
    workspace: &Workspace,
    packages: &[&Package],
    settings: &Settings,
    instrumentation: Option<&Instrumentation>,
) -> Command {
    let options = &settings.cargo;
    let mut command = cargo::command(subcommand, &workspace.manifest, options);
    command.args(["--profile", options.profile()]);
    command.args(options.feature_flags()).args(options.target.iter().map(|target| format!("--target={target}")));
    command.args(packages.iter().flat_map(|package| ["--package", &package.id.repr]));
    if let Some(Instrumentation { target_dir, env }) = instrumentation {
        command.arg("--target-dir").arg(target_dir).envs(env.iter().cloned());
    } else if options.target_dir.is_some() {
        command.arg("--target-dir").arg(&workspace.target_dir);
    }
    command
}
