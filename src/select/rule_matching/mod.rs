//! Finds the tests that each of the config's rules matches, and gives them the rule's settings.

mod apply;
mod literals;
mod titles;

pub use apply::apply_rules;
