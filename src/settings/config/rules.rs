//! Reads a `[[rule]]` table.

use std::path::Path;

use globset::{Glob, GlobMatcher};
use heck::ToKebabCase;

use super::entries::{Entry, Value};
use super::table::{Problem, Source, no_such_key};
use crate::cargo::TargetKind;
use crate::select::{Criteria, KindChoice, Pattern, Rule};
use crate::settings::{nextest, values};
use crate::support::error::Result;
use crate::support::glob::PathPattern;
use crate::support::test_settings::{ConfigLine, Setting, TestSettings};

const CRITERIA: [&str; 12] = [
    "grep",
    "fgrep",
    "exclude-grep",
    "name",
    "exclude-name",
    "tag",
    "exclude-tag",
    "file",
    "package",
    "target",
    "kind",
    "os",
];
const SETTINGS: [&str; 9] = ["timeout", "slow", "retries", "retry-delay", "isolate", "env", "tags", "group", "skip"];
const KINDS: [(&str, KindChoice); 7] = [
    ("spec", KindChoice::Spec),
    ("lib", KindChoice::Target(TargetKind::Lib)),
    ("bin", KindChoice::Target(TargetKind::Bin)),
    ("test", KindChoice::Target(TargetKind::Test)),
    ("example", KindChoice::Target(TargetKind::Example)),
    ("bench", KindChoice::Target(TargetKind::Bench)),
    ("doc", KindChoice::Target(TargetKind::Doc)),
];
const SYSTEMS: [&str; 4] = ["linux", "macos", "windows", "unix"];

/// A rule whose group has not been looked up yet, since a stronger layer of the config may define the group.
#[derive(Clone, Debug)]
pub struct RuleDraft {
    pub rule: Rule,
    /// The group's name, with the line that names it. A name of `None` takes tests out of their group.
    pub group: Option<(Option<String>, ConfigLine)>,
}

pub fn read_rule(source: &Source<'_>, line: usize, entries: Vec<Entry>) -> Result<RuleDraft> {
    let rule = Rule {
        defined_at: source.line(line),
        base: source.base.to_owned(),
        criteria: Criteria::default(),
        settings: TestSettings::default(),
    };
    let mut draft = RuleDraft { rule, group: None };
    source.check_unique(&entries)?;
    if entries.iter().all(|entry| CRITERIA.contains(&&*entry.key.to_kebab_case())) {
        return Err(source.error(line, "rule", format!("it sets nothing; add one of {}", SETTINGS.join(", "))));
    }
    for Entry { key, line, value } in entries {
        let name: String = key.to_kebab_case();
        let read = match &*name {
            "group" => text_or_false(value, "a group's name").map(|name| draft.group = Some((name, source.line(line)))),
            _ if CRITERIA.contains(&&*name) => read_criterion(&mut draft.rule.criteria, &name, value, source.base),
            _ => read_setting(&mut draft.rule, &name, value),
        };
        read.map_err(|problem| source.error(line, &key, problem))?;
    }
    Ok(draft)
}

fn read_criterion(criteria: &mut Criteria, key: &str, value: Value, base: &Path) -> Problem<()> {
    let texts: Vec<String> = value.into_texts()?;
    if texts.is_empty() {
        return Err("an empty list chooses no test; give a value, or leave the key out".to_owned());
    }
    for text in texts {
        criteria.written.push((key.to_owned(), text.clone()));
        match key {
            "grep" => criteria.titles.push(Pattern::parse(&text)?),
            "fgrep" => criteria.titles.push(Pattern::containing(&text)?),
            "exclude-grep" => criteria.excluded_titles.push(Pattern::parse(&text)?),
            "name" => criteria.names.push(name_pattern(&text)?),
            "exclude-name" => criteria.excluded_names.push(name_pattern(&text)?),
            "tag" => criteria.tags.push(text),
            "exclude-tag" => criteria.excluded_tags.push(text),
            "file" => {
                let pattern = PathPattern::new(&base.join(text)).map_err(|error| error.to_string())?;
                criteria.files.push(pattern.without_links());
            }
            "package" => criteria.packages.push(glob(&text)?),
            "target" => criteria.targets.push(glob(&text)?),
            "kind" => {
                let kind = KINDS.iter().find(|(name, _)| *name == text).map(|&(_, kind)| kind);
                criteria.kinds.push(kind.ok_or_else(|| not_among(&text, &KINDS.map(|(name, _)| name)))?);
            }
            _ if SYSTEMS.contains(&&*text) => criteria.systems.push(text),
            _ => return Err(not_among(&text, &SYSTEMS)),
        }
    }
    Ok(())
}

/// Plain text, or a regular expression between slashes.
fn name_pattern(text: &str) -> Problem<Pattern> {
    let is_expression: bool = text.len() > 2 && text.starts_with('/') && text.ends_with('/');
    if is_expression { Pattern::parse(text) } else { Pattern::containing(text) }
}

fn not_among(text: &str, known: &[&str]) -> String {
    format!("{text:?} is none of {}", known.join(", "))
}

fn glob(text: &str) -> Problem<GlobMatcher> {
    let glob = Glob::new(text).map_err(|error| format!("{text:?} is not a valid glob: {}", error.kind()))?;
    Ok(glob.compile_matcher())
}

fn text_or_false(value: Value, what: &str) -> Problem<Option<String>> {
    match value {
        Value::Text(text) if !text.trim().is_empty() => Ok(Some(text)),
        Value::Switch(false) => Ok(None),
        _ => Err(format!("give {what}, or false to undo an earlier rule")),
    }
}

fn read_setting(Rule { settings, defined_at, .. }: &mut Rule, key: &str, value: Value) -> Problem<()> {
    fn set<T>(value: T, rule: &ConfigLine) -> Setting<T> {
        Setting { value, rule: rule.clone() }
    }
    match key {
        "timeout" => settings.timeout_ms = Some(set(value.into_millis()?, defined_at)),
        "slow" => settings.slow_ms = Some(set(value.into_millis()?, defined_at)),
        "retry-delay" => settings.retry_delay_ms = Some(set(value.into_millis()?, defined_at)),
        "retries" => {
            let retries: u32 = value.into_text()?.parse().map_err(|_| "give a whole number, such as 2")?;
            settings.retries = Some(set(retries, defined_at));
        }
        "isolate" => settings.isolate = Some(set(value.into_switch()?, defined_at)),
        "skip" => settings.skip = Some(set(text_or_false(value, "the reason")?, defined_at)),
        "tags" => settings.tags = value.into_texts()?.into_iter().map(|tag| set(tag, defined_at)).collect(),
        "env" => {
            for pair in value.into_pairs()? {
                let (name, value) = values::variable(&pair)?;
                settings.env.insert(name, set(value, defined_at));
            }
        }
        _ => {
            let unknown = || no_such_key(key, "a rule", &[&CRITERIA[..], &SETTINGS].concat());
            return Err(nextest::key_advice(key).unwrap_or_else(unknown));
        }
    }
    Ok(())
}
