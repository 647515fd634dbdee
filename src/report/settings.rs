//! How to report.

use std::collections::BTreeMap;
use std::time::Duration;

use super::choice::Choice;

#[derive(Clone, Debug)]
pub struct Settings {
    pub choices: Vec<Choice>,
    pub options: BTreeMap<String, String>,
    /// `None` detects colour support for each destination.
    pub color: Option<bool>,
    pub diff: bool,
    pub inline_diffs: bool,
    pub show_output: bool,
    pub full_trace: bool,
    /// How long a reporter in another process may keep the run waiting.
    pub time_limit: Duration,
}
