//! The user's target runner (`target.<triple>.runner`), through which we start each test binary.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::path::Path;

use cargo_platform::{Cfg, Platform};

use super::config::Config;
use super::options::Options;
use crate::support::error::{Result, bail};

#[derive(Default)]
pub struct Runners {
    /// The runner command of the host and of the target, empty for one that has none. The map is empty if no runner is
    /// configured at all.
    pub(super) by_triple: BTreeMap<String, Vec<OsString>>,
    host: String,
    target: String,
}

impl Runners {
    pub fn resolve(config: &Config, options: &Options) -> Result<Runners> {
        let target = config.target(options)?;
        let is_runner_variable = |name: &str| name.starts_with("CARGO_TARGET_") && name.ends_with("_RUNNER");
        if !config.keys("target").iter().any(|key| config.words(&["target", key, "runner"]).is_some())
            && !env::vars_os().any(|(name, _)| is_runner_variable(&name.to_string_lossy()))
        {
            return Ok(Runners::default());
        }
        let host = config.ask_rustc(&["--print=host-tuple".to_owned()])?.concat();
        let mut runners = Runners { by_triple: BTreeMap::new(), target: host.clone(), host: host.clone() };
        // With an explicit target, rustflags do not apply to the host.
        runners.by_triple.insert(host.clone(), runner_of(config, &host, None, target.is_none())?);
        if let Some(target) = target.as_deref() {
            runners.target = short_name(target, &host);
            let flag = (target != "host-tuple").then(|| format!("--target={target}"));
            runners.by_triple.insert(runners.target.clone(), runner_of(config, &runners.target, flag, true)?);
        }
        Ok(runners)
    }

    /// The runner for the tests of `target`. Cargo builds a procedural macro's tests for the host.
    pub fn of(&self, target: &cargo_metadata::Target) -> Vec<OsString> {
        let triple = if target.is_proc_macro() { &self.host } else { &self.target };
        self.by_triple.get(triple).cloned().unwrap_or_default()
    }
}

/// The name that a value of `--target` has in cargo's config.
fn short_name(target: &str, host: &str) -> String {
    match target {
        "host-tuple" => host.to_owned(),
        _ if target.ends_with(".json") => Path::new(target).file_stem().unwrap_or_default().to_string_lossy().into(),
        _ => target.to_owned(),
    }
}

/// The runner in `target.<triple>`, or else in the one `target.'cfg(…)'` table that matches.
fn runner_of(config: &Config, triple: &str, target_flag: Option<String>, has_flags: bool) -> Result<Vec<OsString>> {
    if let Some(runner) = config.command(&["target", triple, "runner"]) {
        return Ok(runner);
    }
    let has_runner = |key: &String| config.words(&["target", key, "runner"]).is_some();
    if !config.keys("target").iter().any(|key| key.starts_with("cfg(") && has_runner(key)) {
        return Ok(Vec::new());
    }
    let fitting_keys = |flags: Vec<String>| -> Result<Vec<String>> {
        let arguments: Vec<String> =
            flags.into_iter().chain(target_flag.clone()).chain(["--print=cfg".into()]).collect();
        let cfgs: Vec<Cfg> = config.ask_rustc(&arguments)?.iter().filter_map(|line| line.parse().ok()).collect();
        let fits = |key: &String| key.parse().is_ok_and(|platform: Platform| platform.matches(triple, &cfgs));
        Ok(config.keys("target").into_iter().filter(|key| key.starts_with("cfg(") && fits(key)).collect())
    };
    let mut keys = fitting_keys(if has_flags { rustflags(config, triple, &[]) } else { Vec::new() })?;
    // A `cfg(…)` table can add rustflags that make another table match. Cargo also evaluates them twice.
    if has_flags && rustflags(config, triple, &keys) != rustflags(config, triple, &[]) {
        keys = fitting_keys(rustflags(config, triple, &keys))?;
    }
    keys.retain(has_runner);
    match &keys[..] {
        [] => Ok(Vec::new()),
        [key] => Ok(config.command(&["target", key, "runner"]).unwrap_or_default()),
        [one, other, ..] => bail!("cargo's config has a runner for both `{one}` and `{other}`; keep one"),
    }
}

/// The rustflags from the first of cargo's four sources that has any.
fn rustflags(config: &Config, triple: &str, cfg_keys: &[String]) -> Vec<String> {
    let split = |name: &str, separator: char| {
        Some(env::var(name).ok()?.split(separator).filter(|flag| !flag.is_empty()).map(str::to_owned).collect())
    };
    let keys = [triple].into_iter().chain(cfg_keys.iter().map(String::as_str));
    let for_target: Vec<String> = keys.flat_map(|key| config.merged_words(&["target", key, "rustflags"])).collect();
    split("CARGO_ENCODED_RUSTFLAGS", '\x1f').or_else(|| split("RUSTFLAGS", ' ')).unwrap_or_else(|| {
        if for_target.is_empty() { config.merged_words(&["build", "rustflags"]) } else { for_target }
    })
}
