//! Mocha's TDD names.
//!
//! ```
//! use rspec_dsl::tdd::*;
//!
//! #[spec]
//! fn stack() {
//!     suite("a stack", || {
//!         let stack = fixture(Vec::new);
//!         setup(move || stack.get_mut().push(1));
//!         test("has what was pushed", move || assert_eq!(*stack.get(), [1]));
//!     });
//! }
//! # assert!(rspec_dsl::Runner::new().run(stack).passed());
//! ```

pub use crate::prelude::*;
pub use crate::{
    after as suite_teardown, after_each as teardown, before as suite_setup, before_each as setup, describe as suite,
    it as test,
};
