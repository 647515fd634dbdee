//! Runs a group's setup or teardown command.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use rspec_engine::event::{Failure, FailureKind};

use crate::backend::ClippedOutput;
use crate::os::test_process::TestProcess;
use crate::os::{Program, crash, shell};
use crate::support::test_settings::GroupCommand;
use crate::support::text_file::read_text;
use crate::support::time_limit::{self, Poll};

/// The environment variable with the path of the file to which a setup writes the variables for its tests.
const VARIABLES_FILE: &str = "RSPEC_RUN_ENV";
const LARGEST_VARIABLES_FILE: u64 = 1 << 20;

pub type Variables = Vec<(OsString, OsString)>;

/// How a command is run.
pub struct Conditions<'a> {
    /// Added to the config's `env`.
    pub env: &'a [(OsString, OsString)],
    pub has_timeout: bool,
    /// Polled with the elapsed time while the command runs. Returning `false` kills the command.
    pub may_go_on: &'a dyn Fn(Duration) -> bool,
}

pub enum End {
    Succeeded,
    Failed(Box<Failure>),
    Cancelled,
}

pub struct Finished {
    pub end: End,
    pub output: String,
    /// The variables that the command exported, even if it then failed. The teardown may need them.
    pub variables: Variables,
}

fn failed(message: String) -> End {
    End::Failed(Box::new(Failure::new(FailureKind::Error, message)))
}

/// `key` is `setup` or `teardown`. Processes that a command leaves behind when it exits live until the run ends.
pub fn run(command: &GroupCommand, key: &str, conditions: &Conditions<'_>) -> Finished {
    let line: String = shell::line(&command.words);
    try_to_run(command, key, &line, conditions).unwrap_or_else(|error| Finished {
        end: failed(format!("cannot start `{line}`: {error}; {}", advice(command, &error))),
        output: String::new(),
        variables: Vec::new(),
    })
}

fn advice(command: &GroupCommand, error: &io::Error) -> &'static str {
    let program = Path::new(&command.words[0]);
    let is_there: bool = program.components().count() > 1 && command.folder.join(program).is_file();
    match is_there && error.kind() == io::ErrorKind::NotFound {
        true => "the file is there, so check the interpreter in its #! line, and that its line ends are not CRLF",
        false => "group commands do not run in a shell",
    }
}

fn try_to_run(command: &GroupCommand, key: &str, line: &str, conditions: &Conditions<'_>) -> io::Result<Finished> {
    let folder = tempfile::TempDir::with_prefix("rspec-run-")?;
    let file = folder.path().join("env");
    fs::write(&file, "")?;
    let mut process = TestProcess::start(&Program {
        path: command.words[0].clone(),
        arguments: command.words.clone(),
        env: [&command.env[..], conditions.env, &[(VARIABLES_FILE.into(), file.clone().into())]].concat(),
        folder: Some(command.folder.clone()),
        input: None,
    })?;
    let mut output = ClippedOutput::default();
    let since = std::time::Instant::now();
    let limit: Duration = if conditions.has_timeout { command.timeout } else { Duration::MAX };
    let has_exited: Option<bool> = time_limit::wait_for(limit, |nap| {
        let has_exited: bool = process.wait(nap);
        output.push(&process.read());
        if has_exited || !(conditions.may_go_on)(since.elapsed()) { Poll::Ready(has_exited) } else { Poll::Pending }
    });
    // Keep the processes of a failed setup too, so that the teardown can stop a server that it started.
    let status = if has_exited == Some(true) { process.release() } else { process.finish() };
    let (variables, problem) = read_variables(&file);
    let end: End = match (has_exited, problem) {
        (None, _) => {
            let limit = humantime::format_duration(limit);
            let message = format!("`{line}` took longer than {limit}; the group's `{key}-timeout` raises that limit");
            End::Failed(Box::new(Failure::new(FailureKind::Timeout, message)))
        }
        (Some(false), _) => End::Cancelled,
        _ if !status.success() => failed(format!("`{line}` {}", crash::describe_end(status))),
        (_, Some(problem)) => failed(format!("`{line}` wrote a bad ${VARIABLES_FILE} file: {problem}")),
        (_, None) => End::Succeeded,
    };
    Ok(Finished { end, output: output.take(), variables })
}

/// Also returns the first thing that is wrong with the file.
fn read_variables(file: &Path) -> (Variables, Option<String>) {
    match read_text(file, LARGEST_VARIABLES_FILE) {
        Ok(text) => parse_variables(&text),
        Err(error) => (Vec::new(), Some(error.to_string())),
    }
}

/// The message does not quote a bad line, which may hold a password.
fn parse_variables(text: &str) -> (Variables, Option<String>) {
    let mut variables: Variables = Vec::new();
    let mut problem: Option<String> = None;
    for (number, line) in (1..).zip(text.lines()) {
        let is_name = |name: &str| !name.is_empty() && !name.contains(char::is_whitespace) && !line.contains('\0');
        match line.split_once('=') {
            _ if line.trim().is_empty() || line.starts_with('#') => {}
            Some((name, value)) if is_name(name) => variables.push((name.into(), value.into())),
            _ => _ = problem.get_or_insert_with(|| format!("line {number} is not of the form NAME=VALUE")),
        }
    }
    (variables, problem)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_the_rest_of_its_line() {
        let (variables, problem) = parse_variables("# why\nURL=a=b \"c\" $d\n\nEMPTY=\nexport X=1\nLAST=1");
        let expected = [("URL", "a=b \"c\" $d"), ("EMPTY", ""), ("LAST", "1")];
        assert_eq!(variables, expected.map(|(name, value)| (name.into(), value.into())));
        assert_eq!(problem.unwrap(), "line 5 is not of the form NAME=VALUE");
    }
}
