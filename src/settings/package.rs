//! The settings that each package of a workspace can have for itself.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::Defaults;

use super::config::Config;
use super::deciding::deciding_options;
use super::layers::Layers;
use super::options::{Options, RunOptions};
use super::values::HarnessChoice;
use crate::library::UnitDefaults;
use crate::select::{Filters, Names, Rule};
use crate::support::error::Result;
use crate::support::glob::PathPattern;
use crate::support::paths;

/// The config keys behind [`PackageSettings`], and those that say where specs are. Other keys apply to the whole run.
pub const KEYS: [&str; 20] = [
    "cargo-tests",
    "cwd",
    "env",
    "exact",
    "exclude-grep",
    "exclude-tag",
    "fgrep",
    "forbid-pending",
    "grep",
    "harness",
    "inputs",
    "invert",
    "name",
    "recursive",
    "retries",
    "skip",
    "slow",
    "spec",
    "tag",
    "timeout",
];

pub struct PackageSettings {
    /// For specs.
    pub spec_defaults: UnitDefaults,
    /// For cargo's own tests, which have no timeout by default.
    pub harness_defaults: UnitDefaults,
    pub rules: Arc<[Rule]>,
    /// Where each flag was set, by flag name: a line of a config file, or the command line.
    pub origins: HashMap<String, String>,
    /// The declared inputs of the package's tests: `inputs` and `--watch-files`.
    pub inputs: Vec<PathPattern>,
    /// A digest of each option that can change a verdict, by its name.
    pub deciding_options: BTreeMap<String, u64>,
    /// `--cwd` and `--env`.
    pub folder: Option<PathBuf>,
    pub env: Vec<(OsString, OsString)>,
    pub filters: Filters,
    /// `None` unless a flag or config key sets `cargo-tests`.
    pub cargo_tests: Option<bool>,
    /// `--harness`. The last one for a target wins.
    pub harnesses: Vec<HarnessChoice>,
}

impl PackageSettings {
    pub(super) fn of(options: &Options, config: &Config, layers: &Layers) -> Result<PackageSettings> {
        let Options { running, selection, targets, verdict, .. } = options;
        let inputs: Vec<PathBuf> = [&selection.inputs[..], &layers.options.watch.watch_files].concat();
        let built_in = Defaults::default();
        let defaults = |timeout_ms: u64| UnitDefaults {
            limits: Defaults {
                timeout_ms: running.timeout.unwrap_or(timeout_ms),
                slow_ms: running.slow.unwrap_or(built_in.slow_ms),
                retries: running.retries.unwrap_or(built_in.retries),
            },
            forbid_pending: verdict.forbid_pending,
        };
        let variables = |running: &RunOptions| -> Vec<(OsString, OsString)> {
            running.env.iter().map(|(name, value)| (name.into(), value.into())).collect()
        };
        let given = layers.given.iter().map(|flag| (flag.name.clone(), "the command line".to_owned()));
        Ok(PackageSettings {
            spec_defaults: defaults(built_in.timeout_ms),
            harness_defaults: defaults(0),
            // A group is shared by the whole run, so its commands get the run's `env`, not this package's.
            rules: config.rules(&variables(&layers.options.running))?,
            origins: config.origins.clone().into_iter().chain(given).collect(),
            inputs: PathPattern::all(&inputs)?.into_iter().map(PathPattern::without_links).collect(),
            deciding_options: deciding_options(options),
            folder: running.cwd.as_ref().map(paths::absolute),
            env: variables(running),
            filters: Filters {
                names: Names {
                    kept: selection.name.clone(),
                    skipped: selection.skip.clone(),
                    is_exact: selection.exact,
                    is_strict: layers.cargo_style.is_some(),
                },
                grep: selection.grep.clone(),
                fgrep: selection.fgrep.clone(),
                invert: selection.invert,
                exclude_grep: selection.exclude_grep.clone(),
                tags: selection.tag.clone(),
                exclude_tags: selection.exclude_tag.clone(),
                ids: selection.id.clone(),
            },
            harnesses: targets.harness.clone(),
            cargo_tests: (targets.cargo_tests || targets.no_cargo_tests).then_some(targets.cargo_tests),
        })
    }
}
