//! The stage that turns files, folders and globs into spec sources and compiled libraries, in order.

mod finder;
mod search;

pub use finder::Prebuilt;
pub use search::{Found, Member, Place, Settings, find};
