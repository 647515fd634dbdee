//! Spec libraries and their source files, as passed from stage to stage.

mod inspect;
mod pin;
mod source;
mod symbols;
mod target;
mod unit;

pub use inspect::{Export, LoadProblem, inspect};
pub use pin::{Loading, Pinned};
pub use source::{Source, Via, declares_libtest_tests, declares_specs, has_code, is_source};
pub use symbols::{Address, Symbolizer};
pub use target::{CargoTarget, TargetKind};
pub use unit::{Host, Launch, TestUnit, UnitDefaults};
