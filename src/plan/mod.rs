//! The stage that decides which targets a run has, and makes their units.
//!
//! `places` says where to search for specs. [`decide`] is the one function that says what to build, or to take from an
//! archive, and the [`Plan`] then keeps the wanted [`Target`]s. The [`Lister`] turns each target into its [`Unit`]s.

mod decide;
mod listing;
mod names;
mod options;
mod places;
mod selectors;
mod target;
mod unit;

pub use decide::{Facts, IN_PROCESS, Plan, decide};
pub use listing::{Listed, Lister, note_fallbacks};
pub use names::{Names, Naming, is_in_function};
pub use options::{Folder, HarnessChoice, Options, PackageSettings, PerPackage, Reach};
pub use places::{Places, places};
pub use selectors::Selectors;
pub use target::{Binary, Kind, Library, Main, Origin, Target, in_run_order};
pub use unit::{Tests, Unit, WithCfgTest};
