//! Flags, environment and config files, resolved once into a small struct for each stage.

mod config;
mod layers;
mod mocha;
mod options;
mod package;
mod parser;
mod places;
mod resolved;
mod traits;
mod values;

pub use layers::OPTION_VARIABLES;
pub use options::{Command, Init, Merge, New, OnePackage};
pub use parser::{Flag, Parser, to_arguments};
pub use places::{CargoTests, Places};
pub use resolved::{Goal, Settings, Verdict, Watching};
