//! The back end for doctests. It compiles many of them to one binary, and caches the binaries for the next run.
//!
//! `extraction` gets the doctests from rustdoc, and `compiler` the command that rustdoc would compile them with.
//! `sharing` decides from their `syntax` which can share a binary, and `layout` writes the source code. `builder`
//! compiles them, `shared` or `alone`, unless they are in the `cache`. `listing` is the way in, and `running` runs them.

mod alone;
mod builder;
mod cache;
mod compiler;
mod doctest;
mod executable;
mod extraction;
mod invocation;
mod layout;
mod listing;
mod places;
mod precompile;
mod precompiled;
mod running;
mod rustdoc_call;
mod shared;
mod sharing;
mod syntax;
mod tool;

pub use builder::Builder;
pub use compiler::{PROBE_FLAG, print_call};
pub use extraction::{Extracted, Origin};
pub use listing::{Doctests, Source};
pub use precompile::precompile;
pub use precompiled::{Precompiled, PrecompiledDoctests};
pub use running::{Builders, LIMITER_FLAG, run, run_limited};
