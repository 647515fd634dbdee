//! Mocha's ways to spell a flag, cargo's `--color WHEN`, and mocha's flags that mean something only in JavaScript.

use std::ffi::OsString;
use std::path::Path;

use super::values;
use crate::support::error::warn;

const JAVASCRIPT_KEYS: [&str; 17] = [
    "allow-uncaught",
    "async-only",
    "check-leaks",
    "delay",
    "enable-source-maps",
    "exit",
    "expose-gc",
    "global",
    "globals",
    "growl",
    "import",
    "loader",
    "node-option",
    "package",
    "preserve-symlinks",
    "ui",
    "unhandled-rejections",
];
const NODE_PREFIXES: [&str; 8] =
    ["v8-", "experimental-", "inspect", "trace-", "harmony", "max-old-", "es-module-", "no-experimental-"];
/// The JavaScript-only flags that take a value.
const WITH_VALUE: [&str; 7] = ["global", "globals", "import", "loader", "node-option", "package", "ui"];

pub fn is_javascript_only(name: &str) -> bool {
    JAVASCRIPT_KEYS.contains(&name) || NODE_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// The switch that undoes this one.
pub fn opposite(switch: &str) -> String {
    switch.strip_prefix("no-").map_or_else(|| format!("no-{switch}"), str::to_owned)
}

/// Rewrites `words` in the spelling that the parser accepts. `takes_value` says whether the flag with a given long name
/// takes a value, or `None` if rspec-run has no such flag.
pub fn respell(words: Vec<OsString>, takes_value: impl Fn(&str) -> Option<bool>) -> Vec<OsString> {
    let mut words = words.into_iter().peekable();
    let mut respelled = Vec::new();
    while let Some(word) = words.next_if(|word| word != "--") {
        let Some(flag) = word.to_str().and_then(|word| word.strip_prefix("--")) else {
            respelled.push(word);
            continue;
        };
        let (name, attached) = flag.split_once('=').map_or((flag, None), |(name, value)| (name, Some(value)));
        let mut value_if = |fits: fn(&str) -> bool| match attached {
            Some(value) => fits(value).then(|| value.to_owned()),
            None => words.next_if(|next| next.to_str().is_some_and(fits))?.into_string().ok(),
        };
        if name == "timeouts"
            && let Some(time) = value_if(|text| values::millis(text).is_ok())
        {
            respelled.push(format!("--timeout={time}").into());
        } else if name == "color"
            && let Some(when) = value_if(|text| values::COLOR_CHOICES.contains(&text) && !Path::new(text).exists())
        {
            respelled.extend(values::color_switch(&when).map(|switch| format!("--{switch}").into()));
        } else if takes_value(name) == Some(false)
            && let Some(is_on) = value_if(|text| text.parse::<bool>().is_ok())
        {
            respelled.push(format!("--{}", if is_on == "true" { name.to_owned() } else { opposite(name) }).into());
        } else if takes_value(name).is_none() && is_javascript_only(name.trim_start_matches("no-")) {
            value_if(if WITH_VALUE.contains(&name) { |_| true } else { |text| text.parse::<bool>().is_ok() });
            // rspec-run always behaves as `--exit` asks, so that flag needs no warning.
            if name != "exit" {
                warn(format_args!("--{name} means something only in JavaScript, and is ignored"));
            }
        } else {
            respelled.push(word);
        }
    }
    respelled.extend(words);
    respelled
}
