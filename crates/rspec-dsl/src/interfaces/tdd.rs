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

use crate::declare::hooks;
pub use crate::prelude::*;
use crate::{Body, Suite, Test};

/// Another name for [`describe`].
#[track_caller]
pub fn suite(title: impl AsRef<str>, contents: impl FnOnce()) -> Suite {
    describe(title, contents)
}

/// Another name for [`it`].
#[track_caller]
pub fn test<BodyKind: 'static>(title: impl AsRef<str>, body: impl Body<BodyKind>) -> Test {
    it(title, body)
}

hooks! {
    /// Another name for [`before`].
    suite_setup => Before,
    /// Another name for [`after`].
    suite_teardown => After,
    /// Another name for [`before_each`].
    setup => BeforeEach,
    /// Another name for [`after_each`].
    teardown => AfterEach,
}
