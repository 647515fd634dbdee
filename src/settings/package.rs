//! The settings that each package of a workspace can have for itself.

use std::path::{Path, PathBuf};

use rspec_engine::Defaults;

use super::config::{self, Config};
use super::deciding::deciding_options;
use super::layers::Layers;
use super::options::{Options, RunOptions};
use super::parser::{Flag, Parser, to_arguments};
use crate::backend::{UnitDefaults, Variables};
use crate::plan::Names;
use crate::select::Filters;
use crate::support::digest::digest;
use crate::support::error::{Error, Result};
use crate::support::glob::PathPattern;
use crate::support::paths;
use crate::{changed, plan, select};

/// The config keys behind [`PackageSettings`], and those that say where specs are. Other keys apply to the whole run.
const KEYS: [&str; 20] = [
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

/// One struct for each stage that has such settings.
#[derive(Clone)]
pub struct PackageSettings {
    pub plan: plan::PackageSettings,
    pub select: select::PackageSettings,
    pub changed: changed::PackageSettings,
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
        let variables = |running: &RunOptions| -> Variables {
            running.env.iter().map(|(name, value)| (name.into(), value.into())).collect()
        };
        let given = layers.given.iter().map(|flag| (flag.name.clone(), "the command line".to_owned()));
        // A group is shared by the whole run, so its commands get the run's `env`, not this package's.
        let rules = config.rules(&variables(&layers.options.running))?;
        let names = Names {
            kept: selection.name.clone(),
            skipped: selection.skip.clone(),
            is_exact: selection.exact,
            is_strict: layers.cargo_style.is_some(),
        };
        let plan = plan::PackageSettings {
            spec: options.spec.clone(),
            recursive: options.files.recursive,
            cargo_tests: (targets.cargo_tests || targets.no_cargo_tests).then_some(targets.cargo_tests),
            spec_defaults: defaults(built_in.timeout_ms),
            cargo_test_defaults: defaults(0),
            folder: running.cwd.as_ref().map(paths::absolute),
            env: variables(running),
            harnesses: targets.harness.clone(),
            names: names.clone(),
        };
        let changed = changed::PackageSettings {
            inputs: PathPattern::all(&inputs)?.into_iter().map(PathPattern::without_links).collect(),
            options: deciding_options(options),
            rules: digest(&rules),
        };
        let filters = Filters {
            names,
            grep: selection.grep.clone(),
            fgrep: selection.fgrep.clone(),
            invert: selection.invert,
            exclude_grep: selection.exclude_grep.clone(),
            tags: selection.tag.clone(),
            exclude_tags: selection.exclude_tag.clone(),
            ids: selection.id.clone(),
        };
        let origins = config.origins.clone().into_iter().chain(given).collect();
        Ok(PackageSettings { plan, changed, select: select::PackageSettings { filters, rules, origins } })
    }
}

/// The config of a package other than the project's own.
pub struct Member {
    pub settings: PackageSettings,
    pub has_config: bool,
    /// Its keys that apply only to a whole run, and that this run does not have.
    pub unused_keys: Vec<String>,
}

/// The config that would apply in the folder `root`. `None` if the package there uses the project's config.
pub(super) fn member(layers: &Layers, root: &Path) -> Result<Option<Member>> {
    let Options { config, no_config, preset, .. } = &layers.options;
    let own_root =
        paths::nearest_manifest(&layers.project).map(|manifest| paths::resolved(paths::folder_of(&manifest)));
    if *no_config || config.is_some() || own_root == Some(paths::resolved(root)) {
        return Ok(None);
    }
    let mut parser = Parser::new();
    let own: Config = config::read(&mut parser, root, None)?.with_preset(preset.as_deref(), &parser);
    let is_unused = |flag: &&Flag| {
        !KEYS.contains(&flag.name.trim_start_matches("no-"))
            && !layers.config.flags.contains(flag)
            && !layers.given.contains(flag)
    };
    let mut unused_keys: Vec<String> = own.flags.iter().filter(is_unused).map(|flag| flag.name.clone()).collect();
    unused_keys.dedup();
    let flags: Vec<Flag> = parser.layer(own.flags.clone(), layers.given.clone());
    let (options, _) = parser.parse(to_arguments(&flags)).map_err(Error::new)?;
    Ok(Some(Member {
        settings: PackageSettings::of(&options, &own, layers)?,
        has_config: !own.is_empty(),
        unused_keys,
    }))
}
