//! Reads a `[group.NAME]` table.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use heck::ToKebabCase;

use super::entries::{Entry, Value};
use super::opts::words;
use super::table::{Problem, Source, no_such_key};
use crate::support::error::Result;
use crate::support::paths;
use crate::support::test_settings::{ConfigLine, Group, GroupCommand};

const KEYS: [&str; 5] = ["jobs", "setup", "teardown", "setup-timeout", "teardown-timeout"];
const SETUP_TIMEOUT_MS: u64 = 300_000;
const TEARDOWN_TIMEOUT_MS: u64 = 60_000;

/// A group's keys, from one or more layers of the config.
#[derive(Clone, Debug, Default)]
pub struct GroupDraft {
    jobs: Option<usize>,
    setup: Option<CommandDraft>,
    teardown: Option<CommandDraft>,
    setup_timeout_ms: Option<u64>,
    teardown_timeout_ms: Option<u64>,
}

#[derive(Clone, Debug)]
struct CommandDraft {
    /// Empty for `false`, which removes a weaker layer's command.
    words: Vec<OsString>,
    folder: PathBuf,
    defined_at: ConfigLine,
}

impl GroupDraft {
    pub fn read(source: &Source<'_>, entries: Vec<Entry>) -> Result<GroupDraft> {
        let mut draft = GroupDraft::default();
        source.check_unique(&entries)?;
        for Entry { key, line, value } in entries {
            let command = |value: Value| {
                let words = command_words(value, source.base)?;
                Ok(Some(CommandDraft { words, folder: source.base.to_owned(), defined_at: source.line(line) }))
            };
            let read: Problem<()> = match &*key.to_kebab_case() {
                "jobs" => jobs(value).map(|jobs| draft.jobs = Some(jobs)),
                "setup" => command(value).map(|command| draft.setup = command),
                "teardown" => command(value).map(|command| draft.teardown = command),
                "setup-timeout" => value.into_millis().map(|ms| draft.setup_timeout_ms = Some(ms)),
                "teardown-timeout" => value.into_millis().map(|ms| draft.teardown_timeout_ms = Some(ms)),
                other => Err(no_such_key(other, "a group", &KEYS)),
            };
            read.map_err(|problem| source.error(line, &key, problem))?;
        }
        Ok(draft)
    }

    /// These keys, with those of a `stronger` layer on top.
    pub fn under(self, stronger: GroupDraft) -> GroupDraft {
        GroupDraft {
            jobs: stronger.jobs.or(self.jobs),
            setup: stronger.setup.or(self.setup),
            teardown: stronger.teardown.or(self.teardown),
            setup_timeout_ms: stronger.setup_timeout_ms.or(self.setup_timeout_ms),
            teardown_timeout_ms: stronger.teardown_timeout_ms.or(self.teardown_timeout_ms),
        }
    }

    /// `env` is the environment for the group's setup and teardown commands.
    pub fn finish(&self, name: &str, env: &[(OsString, OsString)]) -> Group {
        let command = |draft: &Option<CommandDraft>, timeout_ms: u64| {
            let CommandDraft { words, folder, defined_at } = draft.clone().filter(|draft| !draft.words.is_empty())?;
            let timeout = if timeout_ms == 0 { Duration::MAX } else { Duration::from_millis(timeout_ms) };
            Some(GroupCommand { words, folder, env: env.to_vec(), timeout, defined_at })
        };
        Group {
            name: name.to_owned(),
            jobs: self.jobs,
            setup: command(&self.setup, self.setup_timeout_ms.unwrap_or(SETUP_TIMEOUT_MS)),
            teardown: command(&self.teardown, self.teardown_timeout_ms.unwrap_or(TEARDOWN_TIMEOUT_MS)),
        }
    }
}

fn jobs(value: Value) -> Problem<usize> {
    let jobs: Option<usize> = value.into_text()?.parse().ok().filter(|&jobs| jobs > 0);
    jobs.ok_or_else(|| "give how many of its tests may run at once, from 1 up".to_owned())
}

/// A relative path to the command's executable is resolved against `base`.
fn command_words(value: Value, base: &Path) -> Problem<Vec<OsString>> {
    let mut words: Vec<OsString> = match value {
        Value::Switch(false) => return Ok(Vec::new()),
        Value::Text(line) => words(&line)?,
        Value::List(_) => value.into_texts()?.into_iter().map(OsString::from).collect(),
        _ => Vec::new(),
    };
    let program: &mut OsString = words.first_mut().ok_or("give a command, as a string or as a list of words")?;
    if Path::new(program).components().count() > 1 {
        *program = paths::absolute(base.join(&*program)).into();
    }
    Ok(words)
}
