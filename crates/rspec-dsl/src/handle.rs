//! What declaring returns, to take settings.

use std::time::Duration;

use rspec_engine::Marks;

use crate::runtime::{host, registry};

/// A declared test.
#[derive(Clone, Copy, Debug)]
pub struct Test(pub(crate) u32);

/// A declared suite. Its settings pass down to all that it holds.
#[derive(Clone, Copy, Debug)]
pub struct Suite(pub(crate) u32);

/// A declared hook.
#[derive(Clone, Copy, Debug)]
pub struct Hook(pub(crate) u32);

/// The settings, as methods of a type that has `fn mark(self, &dyn Fn(&mut Marks)) -> Self`.
macro_rules! settings {
    () => {
        /// Runs this, and whatever else is marked so, and nothing more.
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

        /// Sets the time limit of each body. Zero means no limit.
        #[track_caller]
        pub fn timeout(self, limit: std::time::Duration) -> Self {
            self.mark(&|marks| marks.timeout_ms = Some($crate::runtime::host::millis(limit)))
        }

        /// Sets the duration from which a test is shown as slow.
        #[track_caller]
        pub fn slow(self, threshold: std::time::Duration) -> Self {
            self.mark(&|marks| marks.slow_ms = Some($crate::runtime::host::millis(threshold)))
        }

        /// Tries a failed test up to `count` more times. A pass after that is shown as flaky.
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

        /// Lets later steps, and tests that need this, run even if it fails. It still counts as failed.
        #[track_caller]
        pub fn continue_on_failure(self) -> Self {
            self.mark(&|marks| marks.continue_on_failure = true)
        }

        /// Lets rspec-run spread a suite's tests over `--jobs` processes, each of which runs the `before` and `after`
        /// hooks around them. On tests, such as a table's, it does so for those that follow each other.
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

            /// Runs test bodies on a tokio runtime of their own whose clock is paused: sleeps end at once, in order.
            /// The time limit stays in real time.
            #[cfg(feature = "tokio")]
            #[track_caller]
            pub fn paused_clock(self) -> Self {
                registry::change(self.0, &mut |node| node.runtime.is_paused = true);
                self
            }

            /// Gives each test a tokio runtime that ends with it, as `#[tokio::test]` does. So the tasks that the test,
            /// its each-hooks and its fixtures spawn are gone before the next test. Shared fixtures keep theirs.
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

    /// Sets the hook's time limit. Zero means no limit.
    #[track_caller]
    pub fn timeout(self, limit: Duration) -> Hook {
        registry::mark(self.0, &|marks| marks.timeout_ms = Some(host::millis(limit)));
        self
    }
}
