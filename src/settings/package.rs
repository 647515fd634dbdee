//! What each package of a workspace can set for itself.

use std::ffi::OsString;
use std::path::PathBuf;

use rspec_engine::Defaults;

use super::options::Options;
use super::values::HarnessChoice;
use crate::library::Rules;
use crate::paths;
use crate::select::{Filters, Names};

/// The config keys behind [`PackageSettings`], and those that say where specs are. The others are for a whole run.
pub const KEYS: [&str; 19] = [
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
    pub rules: Rules,
    /// For cargo's own tests, which have no time limit by default.
    pub harness_rules: Rules,
    /// `--cwd` and `--env`.
    pub folder: Option<PathBuf>,
    pub env: Vec<(OsString, OsString)>,
    pub filters: Filters,
    /// If anything says so.
    pub cargo_tests: Option<bool>,
    /// `--harness`. The last one for a target wins.
    pub harnesses: Vec<HarnessChoice>,
}

impl PackageSettings {
    pub(super) fn of(
        Options { running, selection, targets, verdict, .. }: &Options,
        is_cargo_style: bool,
    ) -> PackageSettings {
        let built_in = Defaults::default();
        let rules = |timeout_ms: u64| Rules {
            defaults: Defaults {
                timeout_ms: running.timeout.unwrap_or(timeout_ms),
                slow_ms: running.slow.unwrap_or(built_in.slow_ms),
                retries: running.retries.unwrap_or(built_in.retries),
            },
            forbid_pending: verdict.forbid_pending,
        };
        PackageSettings {
            rules: rules(built_in.timeout_ms),
            harness_rules: rules(0),
            folder: running.cwd.as_ref().map(paths::absolute),
            env: running.env.iter().map(|(name, value)| (name.into(), value.into())).collect(),
            filters: Filters {
                names: Names {
                    kept: selection.name.clone(),
                    skipped: selection.skip.clone(),
                    is_exact: selection.exact,
                    is_strict: is_cargo_style,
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
        }
    }
}
