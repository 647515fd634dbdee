//! The contract between the supervisor and the three back ends: `specs`, `libtest` and `doctests`.
//!
//! Every back end starts processes from a [`Launch`], and stops when the [`Control`] says so. Test binaries and
//! doctests both have a flat [`List`] of tests, take a [`Batch`] of requests, and give outcomes to a [`Sink`].

mod batch;
mod clip;
mod compiled_path;
mod control;
mod layout;
mod list;
mod outbox;
pub mod running;
mod settings;
mod timeouts;
mod unit;

pub use batch::{Batch, BinaryFault, FinalOutcome, Outcome, Request, Sink, Verdict};
pub use clip::{ClippedOutput, PanicBudget};
pub use compiled_path::CompiledPath;
pub use control::{Control, StopRequest};
pub use list::{Ignored, List, ListedTest, Listing, Problem};
pub use outbox::{Envelope, Message, Outbox};
pub use settings::{Hosting, Settings, Showing};
pub use timeouts::point_to_rule;
pub use unit::{Identity, Launch, UnitDefaults, Variables, unit_event};
