//! The stage that chooses among the loaded tests, and orders them.

mod durations;
mod filters;
mod last_run;
mod pattern;
mod rule;
mod rule_matching;
mod scope;
mod selection;

pub use durations::{Durations, Timed};
pub use filters::Filters;
pub use last_run::LastRun;
pub use pattern::Pattern;
pub use rule::{Criteria, KindChoice, Rule};
pub use rule_matching::apply_rules;
pub use scope::{PackageSettings, Request};
pub use selection::{IfNone, Selection, Settings, ShardChoice};
