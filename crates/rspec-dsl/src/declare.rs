//! Suites, tests and hooks.
//!
//! The generic functions are monomorphised for each of the user's closures, so they do nothing but box the closure.
//! Aliases are functions and not re-exports, because a compiler error could name any alias of a re-exported function.

use rspec_engine::Kind;

use crate::runtime::registry;
use crate::{Body, Suite, Test};

#[track_caller]
pub(crate) fn add<BodyKind: 'static>(kind: Kind, title: &str, body: Box<dyn Body<BodyKind>>) -> u32 {
    registry::add(kind, title, Some(Box::new(body)))
}

#[track_caller]
fn add_test<BodyKind: 'static>(body: Box<dyn Body<BodyKind>>, title: impl AsRef<str>) -> Test {
    Test(add(Kind::Test, title.as_ref(), body))
}

#[track_caller]
fn open_suite(title: impl AsRef<str>) -> Suite {
    Suite(registry::add(Kind::Suite, title.as_ref(), None))
}

/// Declares a suite. `contents` runs immediately, and declares the suite's tests, hooks and child suites.
#[track_caller]
pub fn describe(title: impl AsRef<str>, contents: impl FnOnce()) -> Suite {
    let suite = open_suite(title);
    contents();
    registry::close_suite();
    suite
}

/// Another name for [`describe`].
#[track_caller]
pub fn context(title: impl AsRef<str>, contents: impl FnOnce()) -> Suite {
    describe(title, contents)
}

/// Declares a suite of steps that depend on each other, such as a login flow.
///
/// Its tests and child suites run in declaration order. After a step fails, the rest are reported as not run, unless
/// that step is marked [`continue_on_failure`](Test::continue_on_failure). Selecting a step also selects the steps
/// before it.
#[track_caller]
pub fn steps(title: impl AsRef<str>, contents: impl FnOnce()) -> Suite {
    let suite = describe(title, contents);
    registry::mark(suite.0, &|marks| marks.steps = true);
    suite
}

/// Declares a test.
#[track_caller]
pub fn it<BodyKind: 'static>(title: impl AsRef<str>, body: impl Body<BodyKind>) -> Test {
    add_test(Box::new(body), title)
}

/// Another name for [`it`].
#[track_caller]
pub fn specify<BodyKind: 'static>(title: impl AsRef<str>, body: impl Body<BodyKind>) -> Test {
    add_test(Box::new(body), title)
}

/// Declares a test that is still to be written.
#[track_caller]
pub fn pending(title: impl AsRef<str>) -> Test {
    Test(registry::add(Kind::Test, title.as_ref(), None)).skip()
}

macro_rules! hooks {
    ($($(#[$doc:meta])* $name:ident => $kind:ident,)*) => {$(
        $(#[$doc])*
        #[track_caller]
        pub fn $name<BodyKind: 'static>(body: impl $crate::Body<BodyKind>) -> $crate::Hook {
            $crate::Hook($crate::declare::add(rspec_engine::Kind::$kind, "", Box::new(body)))
        }
    )*};
}

pub(crate) use hooks;

hooks! {
    /// Runs once before the suite's tests. If a test kills the worker process, it runs again in the new worker.
    before => Before,
    /// Runs once after the suite's tests and child suites.
    after => After,
    /// Runs before each test of the suite and of its child suites, outermost suite first.
    before_each => BeforeEach,
    /// Runs after each test of the suite and of its child suites, innermost suite first.
    after_each => AfterEach,
    /// In a `--require` library: runs once before any spec is loaded, in a process that lasts for the whole run.
    global_setup => GlobalSetup,
    /// In a `--require` library: runs once after the last test, in the process of the global set-up.
    global_teardown => GlobalTeardown,
}
