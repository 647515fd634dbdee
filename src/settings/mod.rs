//! Flags, environment and config files, resolved once into a small struct for each stage.
//!
//! This stage only parses and layers. It starts no process, and reads no file but the configs.

mod bare_words;
mod cargo_spelling;
mod command_line;
mod config;
mod deciding;
mod layers;
mod mocha;
mod nextest;
mod options;
mod package;
mod parser;
mod resolved;
mod traits;
mod values;

pub use cargo_spelling::command as cargo_command;
pub use command_line::{CommandLine, Request};
pub use layers::{Given, OPTION_VARIABLES};
pub use options::{Command, Init, Merge, New, OnePackage};
pub use package::PackageSettings;
pub use parser::{Flag, Parser};
pub use resolved::{Goal, Settings, Verdict, Watching};
