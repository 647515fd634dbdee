//! The per-test settings from the config's rules, and the groups that rules put tests in.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rspec_engine::NodeId;

use super::paths;

/// A line of a config file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ConfigLine {
    pub file: Arc<PathBuf>,
    pub line: usize,
}

impl fmt::Display for ConfigLine {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(to, "{}:{}", paths::shown(&self.file), self.line)
    }
}

/// A value, with the rule that set it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Setting<T> {
    pub value: T,
    pub rule: ConfigLine,
}

/// Tests that share a limit on how many run at once, and a setup and a teardown command.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Group {
    pub name: String,
    /// `None` for no limit.
    pub jobs: Option<usize>,
    pub setup: Option<GroupCommand>,
    pub teardown: Option<GroupCommand>,
}

/// A group's `setup` or `teardown`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GroupCommand {
    /// The program and its arguments.
    pub words: Vec<OsString>,
    pub folder: PathBuf,
    /// The config's `env`.
    pub env: Vec<(OsString, OsString)>,
    /// `Duration::MAX` for none.
    pub timeout: Duration,
    pub defined_at: ConfigLine,
}

/// The settings of one rule, or of all the rules that match a test. `None` means that the run's default applies.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TestSettings {
    pub timeout_ms: Option<Setting<u64>>,
    pub slow_ms: Option<Setting<u64>>,
    pub retries: Option<Setting<u32>>,
    pub retry_delay_ms: Option<Setting<u64>>,
    pub isolate: Option<Setting<bool>>,
    /// The reason for skipping. An inner `None` undoes an earlier rule, as it does in `group`.
    pub skip: Option<Setting<Option<String>>>,
    pub group: Option<Setting<Option<Arc<Group>>>>,
    pub env: BTreeMap<String, Setting<String>>,
    pub tags: Vec<Setting<String>>,
}

impl TestSettings {
    /// Puts the settings of a `later` rule on top of these.
    pub fn override_with(&mut self, later: &TestSettings) {
        fn replace<T: Clone>(earlier: &mut Option<T>, later: &Option<T>) {
            if later.is_some() {
                earlier.clone_from(later);
            }
        }
        replace(&mut self.timeout_ms, &later.timeout_ms);
        replace(&mut self.slow_ms, &later.slow_ms);
        replace(&mut self.retries, &later.retries);
        replace(&mut self.retry_delay_ms, &later.retry_delay_ms);
        replace(&mut self.isolate, &later.isolate);
        replace(&mut self.skip, &later.skip);
        replace(&mut self.group, &later.group);
        self.env.extend(later.env.clone());
        for tag in &later.tags {
            if !self.has_tag(&tag.value) {
                self.tags.push(tag.clone());
            }
        }
    }

    pub fn has_tag(&self, tag: &str) -> bool {
        self.tags.iter().any(|own| own.value == tag)
    }

    pub fn skip_reason(&self) -> Option<&String> {
        self.skip.as_ref()?.value.as_ref()
    }

    pub fn group(&self) -> Option<&Arc<Group>> {
        self.group.as_ref()?.value.as_ref()
    }

    pub fn variables(&self) -> impl Iterator<Item = (OsString, OsString)> {
        self.env.iter().map(|(name, setting)| (name.into(), (&setting.value).into()))
    }
}

/// The [`TestSettings`] of every test. Tests that the same rules match share one entry.
pub struct SettingsByTest {
    /// Entry 0 is for the tests that no rule matches.
    pub distinct: Vec<TestSettings>,
    /// By library and node, an index into `distinct`. The list of a library without rules is empty.
    pub indexes: Vec<Vec<u32>>,
}

impl Default for SettingsByTest {
    fn default() -> SettingsByTest {
        SettingsByTest { distinct: vec![TestSettings::default()], indexes: Vec::new() }
    }
}

impl SettingsByTest {
    /// The index of a test's settings in [`SettingsByTest::distinct`].
    pub fn index_of(&self, test: NodeId) -> usize {
        let indexes: Option<&Vec<u32>> = self.indexes.get(test.library as usize);
        indexes.and_then(|indexes| indexes.get(test.number as usize)).map_or(0, |&index| index as usize)
    }

    pub fn of(&self, test: NodeId) -> &TestSettings {
        &self.distinct[self.index_of(test)]
    }
}
