//! `--show-settings`: a test's effective settings, and where each value comes from.

use std::fmt::Display;
use std::time::Duration;

use rspec_engine::{Node, NodeId};
use serde::Serialize;

use crate::backend::{self, Hosting};
use crate::plan::Unit;
use crate::select::{PackageSettings, Request};
use crate::supervisor::Session;
use crate::support::test_settings::{Setting, TestSettings};

const OWN: &str = "the test";

#[derive(Serialize)]
pub struct ShownSetting {
    /// The key as it is written in a rule. An environment variable is `env.NAME`.
    pub key: String,
    pub value: String,
    pub from: String,
}

fn time(ms: u64) -> String {
    if ms == 0 { "none".to_owned() } else { humantime::format_duration(Duration::from_millis(ms)).to_string() }
}

fn from_rule<T>(setting: &Setting<T>) -> String {
    format!("the rule at {}", setting.rule)
}

struct Shown<'a> {
    settings: Vec<ShownSetting>,
    package: &'a PackageSettings,
}

impl Shown<'_> {
    fn add(&mut self, key: &str, value: impl Display, from: String) {
        self.settings.push(ShownSetting { key: key.to_owned(), value: value.to_string(), from });
    }

    /// `is_in_tree` means that the value overrides the run's default. It then comes from `rule`, or else from the test.
    fn add_inherited<T>(&mut self, key: &str, value: impl Display, rule: &Option<Setting<T>>, is_in_tree: bool) {
        let from: String = match rule {
            Some(setting) => from_rule(setting),
            None if is_in_tree => OWN.to_owned(),
            None => self.package.origins.get(key).cloned().unwrap_or_else(|| "the default".to_owned()),
        };
        self.add(key, value, from);
    }
}

/// Settings that are off, such as `isolate`, are left out unless a rule has turned them off.
pub fn settings_of(test: NodeId, session: &Session, request: &Request, run: &backend::Settings) -> Vec<ShownSetting> {
    let node: &Node = &session.tree()[test];
    let ruled: &TestSettings = session.test_settings().of(test);
    let unit: &Unit = &session.units()[test.library as usize];
    let mut shown = Shown { settings: Vec::new(), package: request.settings_of(unit) };
    let defaults = unit.defaults.limits;
    if run.timeouts {
        let timeout: String = time(node.timeout_ms().unwrap_or(defaults.timeout_ms));
        shown.add_inherited("timeout", timeout, &ruled.timeout_ms, node.timeout_ms().is_some());
    } else {
        shown.add("timeout", time(0), "--no-timeouts or --in-process".to_owned());
    }
    let slow: String = time(node.slow_ms().unwrap_or(defaults.slow_ms));
    shown.add_inherited("slow", slow, &ruled.slow_ms, node.slow_ms().is_some());
    shown.add_inherited(
        "retries",
        node.retries().unwrap_or(defaults.retries),
        &ruled.retries,
        node.retries().is_some(),
    );
    if ruled.retry_delay_ms.is_some() || run.retry_delay_ms > 0 {
        let delay_ms: u64 = ruled.retry_delay_ms.as_ref().map_or(run.retry_delay_ms, |delay| delay.value);
        shown.add_inherited("retry-delay", time(delay_ms), &ruled.retry_delay_ms, false);
    }
    if ruled.isolate.is_some() || run.hosting == Hosting::Isolated {
        let is_isolated: bool = ruled.isolate.as_ref().is_none_or(|isolate| isolate.value);
        shown.add_inherited("isolate", is_isolated, &ruled.isolate, false);
    }
    if let Some(reason) = node.skip() {
        shown.add_inherited("skip", if reason.is_empty() { "true" } else { reason }, &ruled.skip, true);
    }
    if let Some(group) = &ruled.group {
        shown.add("group", group.value.as_ref().map_or("none", |group| &group.name), from_rule(group));
    }
    for tag in node.tags() {
        let rule: Option<&Setting<String>> = ruled.tags.iter().find(|ruled| ruled.value == **tag);
        shown.add("tags", tag, rule.map_or_else(|| OWN.to_owned(), from_rule));
    }
    for (name, setting) in &ruled.env {
        shown.add(&format!("env.{name}"), &setting.value, from_rule(setting));
    }
    shown.settings
}
