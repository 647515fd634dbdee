//! The back end for specs, which run in workers: rspec-run itself with spec libraries loaded, or a test binary.
//!
//! [`Workers`] loads the units and runs the global hooks, and gives out an [`Executor`] for each thread that runs jobs.
//! No spec code is loaded into the runner, unless `--in-process` asks for that.

mod context;
mod executor;
mod global;
mod in_process;
mod inspect;
mod load;
mod pin;
mod pool;
mod process;
mod source;
mod symbols;
mod thread_panics;
mod transport;
mod unit;
mod worker;
mod workers;

pub use executor::{Executor, Request};
pub use inspect::{Export, LoadProblem, inspect};
pub use load::NotLoaded;
pub use pin::{Loading, Pinned};
pub use source::{Source, Via, declares_libtest_tests, declares_specs, has_code, is_source};
pub use unit::{Host, SpecUnit, WorkerLaunch};
pub use workers::{Loaded, Workers};
