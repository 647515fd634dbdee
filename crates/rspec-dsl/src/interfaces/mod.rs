//! Other styles of declaring specs. Each module is a complete prelude: import it instead of the usual one.

pub mod exports;
pub mod qunit;
pub mod tdd;
