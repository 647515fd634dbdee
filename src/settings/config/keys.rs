//! Turns a file's keys into the flags that they name.

use clap::{Arg, ArgAction};
use heck::ToKebabCase;

use super::entries::{Entry, Value};
use super::table::{Problem, Source};
use crate::settings::mocha::opposite;
use crate::settings::parser::{Flag, Parser, SPEC, to_arguments};
use crate::settings::traits::TakesTable;
use crate::settings::{nextest, values};
use crate::support::error::{Result, suggestion};

/// The version of a config file that has no `config-version` key.
const VERSION: &str = "1";

/// Returns each flag with its line number.
pub fn to_flags(parser: &mut Parser, source: &Source<'_>, entries: Vec<Entry>) -> Result<Vec<(Flag, usize)>> {
    let mut flags: Vec<Flag> = Vec::new();
    let mut lines: Vec<usize> = Vec::new();
    for Entry { key, line, value } in entries.into_iter().filter(|entry| entry.key != "$schema") {
        let problem = |problem: String| source.error(line, &key, problem);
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
        lines.resize(flags.len(), line);
        parser.parse(to_arguments(&flags)).map_err(problem)?;
    }
    Ok(flags.into_iter().zip(lines).collect())
}

fn entry_flags(parser: &Parser, key: &str, value: Value) -> Problem<Vec<Flag>> {
    // In mocha, `timeouts` with a duration is an alias of `timeout`.
    let is_time = key == "timeouts" && matches!(&value, Value::Text(text) if values::millis(text).is_ok());
    let arg: Option<&Arg> = parser.find(if is_time { "timeout" } else { key });
    // `profile` is a key of both, but only nextest's is a table.
    if (arg.is_none() || matches!(value, Value::Table { .. }))
        && let Some(advice) = nextest::key_advice(key)
    {
        return Err(advice);
    }
    let Some(arg) = arg else {
        return Err(format!(
            "there is no such key{}. Keys are the long flags of --help",
            suggestion(key, parser.names().chain(["rule", "group"])).replace('?', "")
        ));
    };
    let name = arg.get_long().unwrap_or(SPEC);
    if parser.is_typed_only(name) {
        return Err("this belongs on the command line".to_owned());
    }
    let takes_list = matches!(arg.get_action(), ArgAction::Append);
    let values: Vec<String> = match value {
        Value::Null => Vec::new(),
        _ if !arg.get_action().takes_values() => {
            return Ok(vec![Flag::switch(&if value.into_switch()? { name.to_owned() } else { opposite(name) })]);
        }
        Value::Switch(false) if name == "timeout" => vec!["0".to_owned()],
        Value::List(_) if !takes_list => return Err("give one value, not a list".to_owned()),
        _ if arg.get::<TakesTable>().is_some() => value.into_pairs()?,
        _ => value.into_texts()?,
    };
    Ok(values.iter().map(|value| Flag::with(name, value)).collect())
}
