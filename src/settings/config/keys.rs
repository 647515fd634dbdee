//! Turns a file's keys into the flags that they name.

use std::path::Path;

use clap::ArgAction;
use heck::ToKebabCase;

use super::entries::{Entry, Value};
use crate::error::{Error, Result, suggestion};
use crate::settings::mocha::opposite;
use crate::settings::parser::{Flag, Parser, SPEC, to_arguments};
use crate::settings::traits::TakesTable;
use crate::settings::values;

/// A file without the key `config-version` has this one.
const VERSION: &str = "1";

pub fn to_flags(parser: &mut Parser, path: &Path, entries: Vec<Entry>) -> Result<Vec<Flag>> {
    let mut flags: Vec<Flag> = Vec::new();
    for Entry { key, line, value } in entries.into_iter().filter(|entry| entry.key != "$schema") {
        let problem = |problem: String| Error::at_line(path, line, format_args!("key `{key}`: {problem}"));
        if key.to_kebab_case() == "config-version" {
            match value {
                Value::Text(version) if version == VERSION => continue,
                _ => return Err(problem(format!("this rspec-run reads version {VERSION}; upgrade it"))),
            }
        }
        let new = entry_flags(parser, &key.to_kebab_case(), value).map_err(problem)?;
        if new.iter().any(|new| flags.iter().any(|old| old.name == new.name || old.name == opposite(&new.name))) {
            return Err(problem("it is set twice; keep one".to_owned()));
        }
        flags.extend(new);
        parser.parse(to_arguments(&flags)).map_err(problem)?;
    }
    Ok(flags)
}

fn entry_flags(parser: &Parser, key: &str, value: Value) -> std::result::Result<Vec<Flag>, String> {
    // In mocha it is another name for `timeout`.
    let is_time = key == "timeouts" && matches!(&value, Value::Text(text) if values::millis(text).is_ok());
    let Some(arg) = parser.find(if is_time { "timeout" } else { key }) else {
        return Err(format!(
            "there is no such key{}. Keys are the long flags of --help",
            suggestion(key, parser.names()).replace('?', "")
        ));
    };
    let name = arg.get_long().unwrap_or(SPEC);
    if parser.is_typed_only(name) {
        return Err("this belongs on the command line".to_owned());
    }
    if !arg.get_action().takes_values() {
        let is_on = match value {
            Value::Null => return Ok(Vec::new()),
            Value::Switch(is_on) => Some(is_on),
            Value::Text(text) => text.trim().to_lowercase().parse().ok(),
            _ => None,
        };
        let is_on = is_on.ok_or("give true or false")?;
        return Ok(vec![Flag::switch(&if is_on { name.to_owned() } else { opposite(name) })]);
    }
    let takes_table = arg.get::<TakesTable>().is_some();
    let text = |value: Value| match value {
        Value::Text(text) => Ok(text),
        Value::Switch(switch) if takes_table => Ok(switch.to_string()),
        _ => Err("give a string or a number".to_owned()),
    };
    let values = match value {
        Value::Null => Vec::new(),
        Value::Switch(false) if name == "timeout" => vec!["0".to_owned()],
        Value::List(items) if matches!(arg.get_action(), ArgAction::Append) => {
            items.into_iter().map(text).collect::<std::result::Result<_, _>>()?
        }
        Value::List(_) => return Err("give one value, not a list".to_owned()),
        Value::Table(entries) if takes_table => {
            let pair = |entry: Entry| text(entry.value).map(|value| format!("{}={value}", entry.key));
            entries.into_iter().map(pair).collect::<std::result::Result<_, _>>()?
        }
        value => vec![text(value)?],
    };
    Ok(values.iter().map(|value| Flag::with(name, value)).collect())
}
