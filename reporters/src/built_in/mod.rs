//! The built-in reporters, one file each.

mod doc;
mod dot;
mod github_actions;
mod html;
mod json;
mod json_stream;
mod landing;
mod list;
mod markdown;
mod min;
mod nyan;
mod progress;
mod spec;
mod tap;
mod xunit;

pub use html::THEME;

use crate::plugin::boxed;
use crate::{Reporter, Settings};

/// Who reads a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// Someone at a terminal: other text may share its stream.
    People,
    /// A parser: nothing else may share its stream.
    Programs,
    /// A parser, usually through a file: `-O output=…` applies, as in mocha.
    Files,
}

/// A built-in reporter's entry in the list.
#[derive(Debug)]
pub struct BuiltIn {
    /// The names that `--reporter` accepts. All but the first are aliases.
    pub names: &'static [&'static str],
    /// One line for `--list-reporters`.
    pub description: &'static str,
    /// Who reads it.
    pub audience: Audience,
    /// The `--reporter-option`s that it reads, besides [`COMMON_OPTIONS`].
    pub options: &'static [&'static str],
    /// Creates the reporter, or returns which option is wrong.
    pub new: fn(&Settings) -> Result<Box<dyn Reporter>, String>,
}

/// The options that are not specific to one reporter.
pub const COMMON_OPTIONS: [&str; 2] = ["output", "maxDiffSize"];

macro_rules! built_ins {
    ($($names:tt $new:path, $audience:ident, $options:tt, $description:literal;)*) => {
        /// Every built-in reporter, by name.
        pub const ALL: &[BuiltIn] = &[$(BuiltIn {
            names: &$names,
            description: $description,
            audience: Audience::$audience,
            options: &$options,
            new: |settings| boxed($new, settings),
        }),*];
    };
}

built_ins! {
    ["doc"] doc::Doc::new, Programs, [], "an HTML fragment of titles and test bodies";
    ["dot"] dot::Dot::new, People, [], "one character a test";
    ["github-actions"] github_actions::GithubActions::new, People, [], "spec, with annotations and a job summary";
    ["html"] html::Html::new, Files, ["title"], "one self-contained web page";
    ["json"] json::Json::new, Files, [], "one JSON object";
    ["json-stream"] json_stream::JsonStream::new, Programs, [], "one JSON array a line";
    ["landing"] landing::Landing::new, People, [], "a plane on a runway";
    ["list"] list::List::new, People, [], "like spec, but flat";
    ["markdown"] markdown::Markdown::new, Programs, [], "a Markdown document of titles and test bodies";
    ["min"] min::Min::new, People, [], "only the totals and failures";
    ["nyan"] nyan::Nyan::new, People, [], "a cat on a rainbow";
    ["progress"] progress::Progress::new, People, ["open", "complete", "incomplete", "close", "verbose"], "a progress bar";
    ["spec"] spec::Spec::new, People, [], "the tree of suites and tests (the default)";
    ["tap"] tap::Tap::new, Programs, ["tapVersion"], "the Test Anything Protocol, version 12, 13 or 14";
    ["xunit", "junit"] xunit::Xunit::new, Files, ["suiteName", "showRelativePaths", "strictSchema"], "JUnit XML";
}

/// The reporter called `name`.
pub fn find(name: &str) -> Option<&'static BuiltIn> {
    ALL.iter().find(|reporter| reporter.names.contains(&name))
}
