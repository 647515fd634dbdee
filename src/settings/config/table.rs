//! Helpers for reading rules, groups and presets: errors with a file and line, and typed values.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use heck::ToKebabCase;

use super::entries::{Entry, Value};
use crate::settings::values;
use crate::support::error::{Error, Result, suggestion};
use crate::support::test_settings::ConfigLine;

/// A value, or what is wrong with it. The caller adds the file, the line and the key.
pub type Problem<T> = std::result::Result<T, String>;

/// A config file that is being read.
pub struct Source<'a> {
    pub file: Arc<PathBuf>,
    /// The folder that the file's paths are relative to.
    pub base: &'a Path,
}

impl Source<'_> {
    pub fn line(&self, line: usize) -> ConfigLine {
        ConfigLine { file: self.file.clone(), line }
    }

    pub fn error(&self, line: usize, key: &str, problem: impl Display) -> Error {
        Error::at_line(&self.file, line, format_args!("key `{key}`: {problem}"))
    }

    /// JSON allows duplicate keys, and in every format a key can appear in two spellings, such as camelCase and
    /// kebab-case.
    pub fn check_unique(&self, entries: &[Entry]) -> Result<()> {
        let mut seen: HashSet<String> = HashSet::new();
        match entries.iter().find(|entry| !seen.insert(entry.key.to_kebab_case())) {
            Some(entry) => Err(self.error(entry.line, &entry.key, "it is set twice; keep one")),
            None => Ok(()),
        }
    }
}

/// `owner` describes the table that has no such key, such as "a rule".
pub fn no_such_key(key: &str, owner: &str, known: &[&str]) -> String {
    let hint: String = suggestion(key, known.iter().copied()).replace('?', "");
    format!("{owner} has no such key{hint}. Its keys are {}", known.join(", "))
}

impl Value {
    pub fn into_text(self) -> Problem<String> {
        match self {
            Value::Text(text) => Ok(text),
            _ => Err("give a string or a number".to_owned()),
        }
    }

    /// One string, or a list of them.
    pub fn into_texts(self) -> Problem<Vec<String>> {
        match self {
            Value::List(items) => items.into_iter().map(Value::into_text).collect(),
            one => one.into_text().map(|text| vec![text]),
        }
    }

    pub fn into_switch(self) -> Problem<bool> {
        let is_on: Option<bool> = match self {
            Value::Switch(is_on) => Some(is_on),
            Value::Text(text) => text.trim().to_lowercase().parse().ok(),
            _ => None,
        };
        is_on.ok_or_else(|| "give true or false".to_owned())
    }

    /// `false` is 0.
    pub fn into_millis(self) -> Problem<u64> {
        match self {
            Value::Switch(false) => Ok(0),
            other => values::millis(&other.into_text()?),
        }
    }

    /// Strings of the form `NAME=VALUE`, which may also be given as a table.
    pub fn into_pairs(self) -> Problem<Vec<String>> {
        let text = |value: Value| match value {
            Value::Switch(switch) => Ok(switch.to_string()),
            other => other.into_text(),
        };
        let pair = |entry: Entry| text(entry.value).map(|value| format!("{}={value}", entry.key));
        match self {
            Value::Table { entries, .. } => entries.into_iter().map(pair).collect(),
            Value::List(items) => items.into_iter().map(text).collect(),
            one => text(one).map(|text| vec![text]),
        }
    }
}
