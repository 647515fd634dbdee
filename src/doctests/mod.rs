//! Compiles a library's doctests, many to a binary, and caches the binaries for the next run.
//!
//! `extraction` gets the doctests from rustdoc, and `compiler` the command that rustdoc would compile them with.
//! `sharing` decides from their `syntax` which can share a binary, and `layout` writes the source code. `builder`
//! compiles them, `shared` or `alone`, unless they are in the `cache`. Running them is the supervisor's job.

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
mod precompile;
mod precompiled;
mod rustdoc_call;
mod shared;
mod sharing;
mod syntax;
mod tool;

pub use builder::{Batch, Builder, Step};
pub use cache::trim;
pub use compiler::{PROBE_FLAG, print_call};
pub use doctest::Doctest;
pub use extraction::{Extracted, NEEDS_RUSTDOC, Origin, Unavailable, doctests_of, extract};
pub use places::Place;
pub use precompile::precompile;
pub use precompiled::{CompileFailure, Executable, Precompiled, PrecompiledDoctests};
