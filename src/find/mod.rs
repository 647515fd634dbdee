//! The stage that turns files, folders and globs into spec sources and compiled libraries, in order.

mod finder;
mod search;

pub use finder::{Found, Prebuilt};
pub use search::{Member, Place, Settings, find};
