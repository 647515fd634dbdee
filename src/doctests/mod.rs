//! Compiles a library's doctests, many to a program, and keeps the programs for the next run.
//!
//! `extraction` gets the doctests from rustdoc, and `compiler` the command that rustdoc would compile them with.
//! `sharing` decides from their `syntax` which can share a program, and `layout` writes the source code. `builder` has
//! them compiled, `shared` or `alone`, unless they are in the `cache`. Running them is the supervisor's job.

mod alone;
mod builder;
mod cache;
mod compiler;
mod doctest;
mod executable;
mod extraction;
mod invocation;
mod layout;
mod places;
mod rustdoc_call;
mod shared;
mod sharing;
mod syntax;
mod tool;

pub use alone::CompileFailure;
pub use builder::{Batch, Builder, Step};
pub use cache::trim;
pub use compiler::{PROBE_FLAG, print_call};
pub use doctest::Doctest;
pub use executable::Executable;
pub use extraction::{Extracted, Origin, Unavailable, doctests_of, extract};
pub use places::Place;
