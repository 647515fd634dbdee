//! The flags, rules, groups and presets of a config file, and how one file overrides another.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::sync::Arc;

use heck::ToKebabCase;

use super::entries::{Entry, Value};
use super::groups::GroupDraft;
use super::keys;
use super::rules::{RuleDraft, read_rule};
use super::table::Source;
use crate::select::Rule;
use crate::settings::parser::{Flag, Parser};
use crate::support::error::{Error, Result, suggestion};
use crate::support::test_settings::{Group, Setting};

/// Every test is matched against every rule, so an unlimited number of rules could stall a run.
const MAX_RULES: usize = 1000;

#[derive(Clone, Default)]
pub struct Config {
    pub flags: Vec<Flag>,
    /// The file and line that last set each flag, by flag name.
    pub origins: HashMap<String, String>,
    /// The flags whose keys are set to `[]`.
    empty_lists: Vec<Flag>,
    rules: Vec<RuleDraft>,
    groups: BTreeMap<String, GroupDraft>,
    presets: BTreeMap<String, Config>,
}

impl Config {
    /// From a file that holds only flags.
    pub fn of_flags(flags: Vec<Flag>, file: &str) -> Config {
        let origins = flags.iter().map(|flag| (flag.name.clone(), file.to_owned())).collect();
        Config { flags, origins, ..Config::default() }
    }

    pub fn read(parser: &mut Parser, source: &Source<'_>, entries: Vec<Entry>) -> Result<Config> {
        let mut config = Config::default();
        let (tables, keys): (Vec<Entry>, Vec<Entry>) =
            entries.into_iter().partition(|entry| ["rule", "group", "preset"].contains(&&*entry.key));
        let empty_lists = keys.iter().filter(|entry| matches!(&entry.value, Value::List(items) if items.is_empty()));
        config.empty_lists = empty_lists.map(|entry| Flag::switch(&entry.key.to_kebab_case())).collect();
        for (flag, line) in keys::to_flags(parser, source, keys)? {
            config.origins.insert(flag.name.clone(), source.line(line).to_string());
            config.flags.push(flag);
        }
        config.flags = parser.rebase(source.base, config.flags);
        source.check_unique(&tables)?;
        for entry in tables {
            match &*entry.key {
                "rule" => config.rules = read_rules(source, entry)?,
                "group" => {
                    for (name, entries) in named_tables(source, entry)? {
                        config.groups.insert(name, GroupDraft::read(source, entries)?);
                    }
                }
                _ => {
                    for (name, entries) in named_tables(source, entry)? {
                        if let Some(nested) = entries.iter().find(|entry| entry.key == "preset") {
                            return Err(source.error(nested.line, "preset", "a preset cannot hold or choose another"));
                        }
                        config.presets.insert(name, Config::read(parser, source, entries)?);
                    }
                }
            }
        }
        Ok(config)
    }

    /// This config, with `stronger` on top.
    pub fn under(mut self, stronger: Config, parser: &Parser) -> Config {
        self.flags = parser.layer(parser.not_replaced(self.flags, &stronger.empty_lists), stronger.flags);
        self.origins.extend(stronger.origins);
        self.empty_lists.extend(stronger.empty_lists);
        self.rules.extend(stronger.rules);
        for (name, group) in stronger.groups {
            let weaker: GroupDraft = self.groups.remove(&name).unwrap_or_default();
            self.groups.insert(name, weaker.under(group));
        }
        for (name, preset) in stronger.presets {
            let weaker: Config = self.presets.remove(&name).unwrap_or_default();
            self.presets.insert(name, weaker.under(preset, parser));
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.flags.is_empty() && self.rules.is_empty() && self.presets.is_empty()
    }

    pub fn preset_names(&self) -> impl Iterator<Item = &str> {
        self.presets.keys().map(String::as_str)
    }

    /// Puts the preset that is called `name` on top, if there is one.
    pub fn with_preset(mut self, name: Option<&str>, parser: &Parser) -> Config {
        match name.and_then(|name| self.presets.get_mut(name)).map(std::mem::take) {
            Some(preset) => self.under(preset, parser),
            None => self,
        }
    }

    /// The rules, with their groups resolved. `env` is the environment for the groups' commands.
    pub fn rules(&self, env: &[(OsString, OsString)]) -> Result<Arc<[Rule]>> {
        let groups: BTreeMap<&String, Arc<Group>> =
            self.groups.iter().map(|(name, draft)| (name, Arc::new(draft.finish(name, env)))).collect();
        let finish = |RuleDraft { mut rule, group }: RuleDraft| {
            let Some((name, line)) = group else { return Ok(rule) };
            let find = |name: String| {
                groups.get(&name).cloned().ok_or_else(|| {
                    let hint: String = suggestion(&name, groups.keys().map(|name| name.as_str())).replace('?', "");
                    Error::new(format_args!("{line}: key `group`: the config has no [group.{name}] table{hint}"))
                })
            };
            rule.settings.group = Some(Setting { value: name.map(find).transpose()?, rule: rule.defined_at.clone() });
            Ok(rule)
        };
        self.rules.iter().cloned().map(finish).collect()
    }
}

fn read_rules(source: &Source<'_>, Entry { key, line, value }: Entry) -> Result<Vec<RuleDraft>> {
    let not_a_list = || source.error(line, &key, "give a list of tables; in TOML, start each rule with [[rule]]");
    let Value::List(tables) = value else { return Err(not_a_list()) };
    if tables.len() > MAX_RULES {
        return Err(source.error(line, &key, format_args!("there are more than the limit of {MAX_RULES} rules")));
    }
    let rule = |table: Value| match table {
        Value::Table { line, entries } => read_rule(source, line, entries),
        _ => Err(not_a_list()),
    };
    tables.into_iter().map(rule).collect()
}

/// The name and the entries of each `[KEY.NAME]` table.
fn named_tables(source: &Source<'_>, Entry { key, line, value }: Entry) -> Result<Vec<(String, Vec<Entry>)>> {
    let choosing: &str =
        if key == "preset" { "--preset NAME chooses one" } else { "a rule's `group` puts tests in one" };
    let problem = format!("give a table for each, as in [{key}.NAME]; {choosing}");
    let Value::Table { entries, .. } = value else { return Err(source.error(line, &key, problem)) };
    let mut tables: Vec<(String, Vec<Entry>)> = Vec::new();
    for Entry { key: name, line, value } in entries {
        match value {
            _ if tables.iter().any(|(known, _)| *known == name) => {
                return Err(source.error(line, &name, "it is set twice; keep one"));
            }
            Value::Table { entries, .. } => tables.push((name, entries)),
            _ => return Err(source.error(line, &key, problem)),
        }
    }
    Ok(tables)
}
