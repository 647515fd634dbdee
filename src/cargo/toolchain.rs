//! What cargo and rustc say of themselves.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_platform::{Cfg, Platform};
use serde::{Deserialize, Serialize};

use super::command;
use super::config::Config;
use crate::error::{Error, Exit, Result, bail};
use crate::os;

/// The subcommand by which cargo is made to start this program, and so to show the variables that it runs with.
pub const ENVIRONMENT_COMMAND: &str = "rspec-run-environment";

type Variables = Vec<(OsString, OsString)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Toolchain {
    /// What cargo has that we have not, such as its own path and the toolchain that rustup chose.
    pub variables: Variables,
    /// Where the standard library is as a shared library.
    pub library_folder: Option<PathBuf>,
    /// `target.<triple>.runner`.
    pub runner: Vec<OsString>,
}

impl Toolchain {
    /// `target` is the triple of `--target`.
    pub fn ask(config: &Config, target: Option<&str>) -> Result<Toolchain> {
        let configured = config.words(&["build", "target"]).unwrap_or_default();
        if target.is_none() && configured.len() > 1 {
            bail!("cargo's `build.target` lists several systems, and a run is for one; choose it with --target");
        }
        let target = target.or(configured.first().map(String::as_str)).filter(|&target| target != "host-tuple");
        let rustc = |arguments: &[String]| {
            let configured = || config.command(&["build", "rustc"])?.into_iter().next();
            let mut rustc = Command::new(env::var_os("RUSTC").or_else(configured).unwrap_or_else(|| "rustc".into()));
            let printed = rustc.args(target.map(|target| format!("--target={target}"))).args(arguments).output();
            let text = printed.ok().and_then(|printed| String::from_utf8(printed.stdout).ok()).unwrap_or_default();
            text.lines().map(str::to_owned).collect::<Vec<String>>()
        };
        let [host, library_folder] =
            rustc(&["--print=host-tuple".into(), "--print=target-libdir".into()]).try_into().unwrap_or_default();
        let triple = target.unwrap_or(&host);
        let runner = match config.command(&["target", triple, "runner"]) {
            Some(runner) => runner,
            None => runner_by_cfg(config, triple, &|| {
                rustc(&[rustflags(config, triple), vec!["--print=cfg".into()]].concat())
            })?,
        };
        let variables = cargo_variables().unwrap_or_else(|| vec![("CARGO".into(), command::program())]);
        Ok(Toolchain { variables, library_folder: (!library_folder.is_empty()).then(|| library_folder.into()), runner })
    }

    /// The value that cargo has for a variable.
    pub fn variable(&self, name: &str) -> Option<OsString> {
        self.variables
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.clone())
            .or_else(|| env::var_os(name))
    }
}

fn rustflags(config: &Config, triple: &str) -> Vec<String> {
    let split = |name: &str, separator: char| {
        Some(env::var(name).ok()?.split(separator).filter(|flag| !flag.is_empty()).map(str::to_owned).collect())
    };
    split("CARGO_ENCODED_RUSTFLAGS", '\x1f')
        .or_else(|| split("RUSTFLAGS", ' '))
        .or_else(|| config.words(&["target", triple, "rustflags"]))
        .or_else(|| config.words(&["build", "rustflags"]))
        .unwrap_or_default()
}

fn runner_by_cfg(config: &Config, triple: &str, print_cfg: &dyn Fn() -> Vec<String>) -> Result<Vec<OsString>> {
    let runner_of = |key: String| Some((config.command(&["target", &key, "runner"])?, key));
    let mut runners: Vec<(Vec<OsString>, String)> =
        config.keys("target").into_iter().filter(|key| key.starts_with("cfg(")).filter_map(runner_of).collect();
    if !runners.is_empty() {
        let cfgs: Vec<Cfg> = print_cfg().iter().filter_map(|line| line.parse().ok()).collect();
        runners.retain(|(_, key)| key.parse().is_ok_and(|platform: Platform| platform.matches(triple, &cfgs)));
    }
    if let [(_, one), (_, other), ..] = &runners[..] {
        bail!("cargo's config has a runner for both `{one}` and `{other}`; keep one");
    }
    Ok(runners.pop().map(|(runner, _)| runner).unwrap_or_default())
}

fn cargo_variables() -> Option<Variables> {
    let folder = tempfile::tempdir().ok()?;
    os::process::link_this_program(folder.path(), &format!("cargo-{ENVIRONMENT_COMMAND}")).ok()?;
    let inherited = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths(env::split_paths(&inherited).chain([folder.path().to_owned()])).ok()?;
    let mut cargo = Command::new(command::program());
    let printed = cargo.arg(ENVIRONMENT_COMMAND).env("PATH", path).stderr(Stdio::null()).output().ok()?.stdout;
    let mut variables: Variables = serde_json::from_slice(&printed).ok()?;
    for (_, path) in variables.iter_mut().filter(|(name, _)| name.eq_ignore_ascii_case("PATH")) {
        *path = env::join_paths(env::split_paths(path).filter(|entry| Path::new(entry) != folder.path())).ok()?;
    }
    variables.retain(|(name, value)| env::var_os(name).as_ref() != Some(value));
    Some(variables)
}

/// The other end of [`ENVIRONMENT_COMMAND`].
pub fn print_environment() -> Result<Exit> {
    let json = serde_json::to_string(&env::vars_os().collect::<Variables>()).map_err(Error::new)?;
    println!("{json}");
    Ok(Exit::Success)
}
