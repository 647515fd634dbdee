//! Other ways to write the same tree. Each module is a whole prelude: import it instead of the usual one.

pub mod exports;
pub mod qunit;
pub mod tdd;
