//! Mocha's flat QUnit style, without nesting.
//!
//! ```
//! use rspec_dsl::qunit::*;
//!
//! #[spec]
//! fn basics() {
//!     suite("numbers");
//!     test("add", || assert_eq!(1 + 1, 2));
//!
//!     suite("strings");
//!     test("join", || assert_eq!(["a", "b"].concat(), "ab"));
//! }
//! # assert_eq!(rspec_dsl::Runner::new().run(basics).tests[1].test.full_title(), "strings join");
//! ```

use rspec_engine::Kind;

pub use crate::prelude::*;
use crate::runtime::registry;
use crate::{Body, Suite, Test};

/// Starts a suite that holds the declarations after it, up to the next `suite` call or the end of the function.
#[track_caller]
pub fn suite(title: impl AsRef<str>) -> Suite {
    registry::close_flat_suite();
    let number = registry::add(Kind::Suite, title.as_ref(), None);
    registry::change(number, &mut |node| node.is_flat = true);
    Suite(number)
}

/// Another name for [`it`].
#[track_caller]
pub fn test<BodyKind: 'static>(title: impl AsRef<str>, body: impl Body<BodyKind>) -> Test {
    it(title, body)
}
