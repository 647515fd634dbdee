//! Flags, environment and config files, resolved once into a small struct for each stage.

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
mod places;
mod resolved;
mod traits;
mod values;

pub use cargo_spelling::command as cargo_command;
pub use command_line::Request;
pub use layers::OPTION_VARIABLES;
pub use options::{Command, Init, Merge, New, OnePackage};
pub use parser::{Flag, Parser};
pub use places::{CargoTests, Places};
pub use resolved::{Goal, Settings, Verdict, Watching};
