//! Finds the tests that each of the config's rules chooses, and gives them its settings.

mod apply;
mod literals;
mod titles;

pub use apply::apply_rules;
