//! The DSL for rspec-run specs: mocha's `describe` and `it`, with plain closures.
//!
//! ```
//! use rspec_dsl::prelude::*;
//!
//! #[spec]
//! fn stack() {
//!     describe("a stack", || {
//!         let stack = fixture(Vec::new); // a Copy handle; the value is fresh for each test
//!         before_each(move || stack.get_mut().push("tea"));
//!
//!         it("pops what was pushed", move || assert_eq!(stack.get_mut().pop(), Some("tea")));
//!         it("can wait", async move || assert_eq!(stack.get().len(), 1));
//!         it("can use `?`", move || {
//!             stack.get().first().ok_or("it is empty")?;
//!             pass()
//!         });
//!         it("can call back", |done: Done| {
//!             std::thread::spawn(move || done.ok());
//!         });
//!         pending("shrinks");
//!     });
//! }
//! # assert_eq!(rspec_dsl::Runner::new().run(stack).counts.passes, 4);
//! ```
//!
//! `rspec-run init` sets up a package so that its specs compile both to a spec library, which `rspec-run` loads, and to
//! a test binary, which `cargo test` runs. `#[spec]` also works wherever `#[test]` does, such as in a `#[cfg(test)]`
//! module.
//!
//! The closure of a [`describe`] runs once, at load time, and only declares tests. The closures of [`it`] and the hooks
//! run later, one at a time, on one thread. They outlive the `describe`, so they must `move` the values that they
//! capture.

mod body;
mod context;
mod declare;
mod done;
mod error;
mod expect;
mod ffi;
mod fixture;
mod handle;
mod interfaces;
mod local;
mod outcome;
mod runtime;
mod spy;
mod table;

pub use body::Body;
pub use context::{cargo_bin, current_test, defer, export_env, set_timeout, skip, temp_dir};
pub use declare::{
    after, after_each, before, before_each, context, describe, global_setup, global_teardown, it, pending, specify,
    steps,
};
pub use done::Done;
pub use error::{AnyError, TestError, TestResult, pass};
pub use expect::{Borrowed, Checked, Expectation, Matcher, Should, expect, matchers, shapes};
pub use fixture::{
    AsyncFixture, Fixture, FixtureMut, FixtureRef, async_fixture, fixture, shared_async_fixture, shared_fixture,
    try_async_fixture, try_fixture, try_shared_async_fixture, try_shared_fixture,
};
pub use handle::{Hook, Suite, Test};
pub use interfaces::{exports, qunit, tdd};
pub use local::{Report, Runner};
pub use outcome::Outcome;
pub use rspec_dsl_macros::spec;
pub use rspec_engine::event::{self, Status};
pub use runtime::host::CurrentTest;
pub use spy::{Spy, spy, stub};
pub use table::{Callable, Calling, Given, Row, RowOutcome, Table, Tests, calling, each, each_named, row, table};

/// Everything that a spec file needs: `use rspec_dsl::prelude::*;`.
pub mod prelude {
    pub use std::time::Duration;

    pub use crate::have_field;
    pub use crate::matchers::*;
    pub use crate::{
        AsyncFixture, Done, Fixture, Matcher, Should, Spy, Status, TestError, TestResult, after, after_each,
        async_fixture, before, before_each, calling, cargo_bin, context, current_test, defer, describe, each,
        each_named, expect, expect_that, export_env, fixture, global_setup, global_teardown, it, match_pattern, pass,
        pending, row, set_timeout, shared_async_fixture, shared_fixture, skip, spec, specify, spy, steps, stub, table,
        temp_dir, try_async_fixture, try_fixture, try_shared_async_fixture, try_shared_fixture,
    };
}

/// Lets `cargo test` and `cargo nextest run` run the specs of this target. Put it once, in the target's root file.
#[macro_export]
macro_rules! main {
    () => {
        #[cfg(test)]
        fn main() -> ::std::process::ExitCode {
            // This puts the variable in the test binary's dep-info, which tells rspec-run that it can be a worker.
            let _ = ::core::option_env!("RSPEC_DSL_MAIN");
            $crate::__private::libtest_main($crate::__target!())
        }
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __target {
    () => {
        &const {
            $crate::__private::Target {
                is_integration_test: ::core::option_env!("CARGO_TARGET_TMPDIR").is_some(),
                features: $crate::__private::enabled_features!(),
                triple: $crate::__private::target_triple!(),
            }
        }
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __register {
    ($function:ident $test:ident) => {
        $crate::__private::at_load!($crate::__private::register(
            ::core::file!(),
            ::core::line!(),
            ::core::concat!(::core::module_path!(), "::", ::core::stringify!($function)),
            $function,
        ));

        #[::core::prelude::v1::test]
        fn $test() {
            $crate::__private::run_as_test(
                ::core::concat!(::core::module_path!(), "::", ::core::stringify!($function)),
                $crate::__target!(),
            )
        }
    };
}

#[doc(hidden)]
pub mod __private {
    pub use rspec_dsl_macros::{enabled_features, target_triple};
    pub use rspec_worker::at_load;

    pub use crate::local::{libtest_main, run_as_test};
    pub use crate::runtime::package_binaries::Target;
    pub use crate::runtime::registry::register;
}
