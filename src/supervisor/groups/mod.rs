//! The config's groups during a run: `turns` limits how many of a group's tests run at once, `command` runs a setup or
//! a teardown, and `state` ensures that each command runs once.

mod command;
mod state;
mod turns;

pub use state::{GroupState, Groups};
pub use turns::Turn;
