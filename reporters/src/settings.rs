//! The user's options for a reporter, and the capabilities of its destination.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The settings of one reporter.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Settings {
    /// Whether to use colour.
    pub color: bool,
    /// Whether the destination is a terminal, so that the cursor may be moved.
    pub terminal: bool,
    /// The terminal's width in columns, or 75 if there is none.
    pub width: usize,
    /// Whether to show diffs.
    pub diff: bool,
    /// Whether to show diffs inline.
    pub inline_diffs: bool,
    /// Whether to show the output of tests that passed.
    pub show_output: bool,
    /// The `key=value` pairs given to `--reporter-option`.
    pub options: BTreeMap<String, String>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            color: false,
            terminal: false,
            width: 75,
            diff: true,
            inline_diffs: false,
            show_output: false,
            options: BTreeMap::new(),
        }
    }
}

impl Settings {
    /// Parses the `--reporter-option` called `name`, if it was given. The error message names the option.
    pub fn parse_option<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, String> {
        let parse = |value: &String| value.parse().map_err(|error| format!("the option {name}={value}: {error}"));
        self.options.get(name).map(parse).transpose()
    }
}
