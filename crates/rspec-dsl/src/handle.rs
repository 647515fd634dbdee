//! The handles that declarations return, and the settings that can be chained on them.

use std::time::Duration;

use rspec_engine::Marks;

use crate::runtime::{host, registry};

/// A declared test.
#[derive(Clone, Copy, Debug)]
pub struct Test(pub(crate) u32);

/// A declared suite. Everything inside it inherits its settings.
#[derive(Clone, Copy, Debug)]
pub struct Suite(pub(crate) u32);

/// A declared hook.
#[derive(Clone, Copy, Debug)]
pub struct Hook(pub(crate) u32);

/// Defines the setting methods on a type that has `fn mark(self, &dyn Fn(&mut Marks)) -> Self`.
macro_rules! settings {
    () => {
        /// Focuses the run: only the tests and suites marked `only` run.
        #[track_caller]
        pub fn only(self) -> Self {
            self.mark(&|marks| marks.only = true)
        }

        /// Reports this as pending instead of running it.
        #[track_caller]
        pub fn skip(self) -> Self {
            self.skip_because("")
        }

        /// Like [`skip`](Self::skip), with a reason for the report.
        #[track_caller]
        pub fn skip_because(self, reason: &str) -> Self {
            self.mark(&|marks| marks.skip = Some(reason.to_owned()))
        }

        /// Sets the timeout of each body. Zero means no timeout.
        #[track_caller]
        pub fn timeout(self, limit: std::time::Duration) -> Self {
            self.mark(&|marks| marks.timeout_ms = Some($crate::runtime::host::millis(limit)))
        }

        /// Sets the duration from which a test is shown as slow.
        #[track_caller]
        pub fn slow(self, threshold: std::time::Duration) -> Self {
            self.mark(&|marks| marks.slow_ms = Some($crate::runtime::host::millis(threshold)))
        }

        /// Retries a failed test up to `count` times. A test that passes on a retry is reported as flaky.
        #[track_caller]
        pub fn retries(self, count: u32) -> Self {
            self.mark(&|marks| marks.retries = Some(count))
        }

        /// Adds a label for `--tag` and `--exclude-tag`.
        #[track_caller]
        pub fn tag(self, tag: &str) -> Self {
            self.mark(&|marks| marks.tags.push(tag.to_owned()))
        }

        /// Runs this only if the earlier `test` passed. Selecting this also selects `test`.
        #[track_caller]
        pub fn needs(self, test: $crate::Test) -> Self {
            self.mark(&|marks| marks.needs.push(test.0))
        }

        /// Lets later steps, and tests that need this one, run even if this one fails. It still counts as failed.
        #[track_caller]
        pub fn continue_on_failure(self) -> Self {
            self.mark(&|marks| marks.continue_on_failure = true)
        }

        /// Lets rspec-run spread a suite's tests over `--jobs` processes. Each process runs the enclosing `before` and
        /// `after` hooks. On single tests, such as a table's, it applies to consecutive tests that have the mark.
        #[track_caller]
        pub fn parallel(self) -> Self {
            self.mark(&|marks| marks.parallel = true)
        }
    };
}

pub(crate) use settings;

macro_rules! node_settings {
    ($($handle:ident)*) => {$(
        impl $handle {
            settings!();

            /// Runs each test body on its own tokio runtime with a paused clock: sleeps finish immediately, in order.
            /// The timeout is still measured in real time.
            #[cfg(feature = "tokio")]
            #[track_caller]
            pub fn paused_clock(self) -> Self {
                registry::change(self.0, &mut |node| node.runtime.is_paused = true);
                self
            }

            /// Gives each test a tokio runtime that ends with the test, as `#[tokio::test]` does. Tasks spawned by the
            /// test, its `before_each` and `after_each` hooks and its fixtures are dropped before the next test. The
            /// tasks of shared fixtures keep running.
            #[cfg(feature = "tokio")]
            #[track_caller]
            pub fn own_runtime(self) -> Self {
                registry::change(self.0, &mut |node| node.runtime.is_own = true);
                self
            }

            #[track_caller]
            pub(crate) fn mark(self, mark: &dyn Fn(&mut Marks)) -> Self {
                registry::mark(self.0, mark);
                self
            }
        }
    )*};
}

node_settings!(Test Suite);

impl Hook {
    /// Names the hook in reports.
    #[track_caller]
    pub fn named(self, name: &str) -> Hook {
        registry::change(self.0, &mut |node| name.clone_into(&mut node.title));
        self
    }

    /// Sets the hook's timeout. Zero means no timeout.
    #[track_caller]
    pub fn timeout(self, limit: Duration) -> Hook {
        registry::mark(self.0, &|marks| marks.timeout_ms = Some(host::millis(limit)));
        self
    }
}
