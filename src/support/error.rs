//! Errors, warnings, notes and exit statuses.

use std::fmt::{self, Display};
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};
use rspec_reporters::text;

use super::paths;

pub type Result<T> = std::result::Result<T, Error>;

/// Why the run could not happen as asked. The message names the cause, and the way out where there is one.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    pub fn new(message: impl Display) -> Error {
        Error(message.to_string())
    }

    /// "cannot `action` `path`: `cause`".
    pub fn at(action: &str, path: &Path, cause: impl Display) -> Error {
        Error(format!("cannot {action} {}: {cause}", paths::shown(path)))
    }

    /// An error at a line of a file.
    pub fn at_line(path: &Path, line: usize, problem: impl Display) -> Error {
        Error(format!("{}:{line}: {problem}", paths::shown(path)))
    }

    pub fn print(&self) {
        say("error:", AnsiColor::Red.on_default().bold(), self);
    }
}

impl Display for Error {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(to)
    }
}

/// Returns an [`Error`] with a formatted message.
macro_rules! bail {
    ($($format:tt)*) => { return Err($crate::support::error::Error::new(format_args!($($format)*))) };
}
pub(crate) use bail;

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success,
    /// A test, hook or library failed.
    Failure,
    /// The run could not happen as asked.
    Unusable,
    Signal(i32),
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> ExitCode {
        ExitCode::from(match exit {
            Exit::Success => 0,
            Exit::Failure => 1,
            Exit::Unusable => 2,
            Exit::Signal(signal) => 128 + signal as u8,
        })
    }
}

pub fn warn(message: impl Display) {
    say("warning:", AnsiColor::Yellow.on_default().bold(), message);
}

pub fn note(message: impl Display) {
    say("note:", AnsiColor::Cyan.on_default().bold(), message);
}

fn say(label: &str, style: Style, message: impl Display) {
    let line = format!("{style}{label}{style:#} {}\n", text::block(&message.to_string()));
    // If stderr is closed, there is nowhere left to report the failure.
    let _ = anstream::stderr().write_all(line.as_bytes());
}

/// "; did you mean `x`?" if one of `known` is close to `typed`.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let scored = known.into_iter().map(|name| (strsim::jaro(&typed.to_lowercase(), &name.to_lowercase()), name));
    let best = scored.filter(|(score, _)| *score > 0.75).max_by(|one, other| one.0.total_cmp(&other.0));
    best.map(|(_, name)| format!("; did you mean `{name}`?")).unwrap_or_default()
}

/// "1 test", "2 tests".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
