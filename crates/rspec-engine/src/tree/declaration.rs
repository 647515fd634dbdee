//! A node as a library declares it, before validation and inheritance.

use std::borrow::Cow;

/// What a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A group of tests, hooks and suites.
    Suite,
    /// A test.
    Test,
    /// Runs before a suite's tests.
    Before,
    /// Runs after a suite's tests.
    After,
    /// Runs before each test.
    BeforeEach,
    /// Runs after each test.
    AfterEach,
    /// Runs once before the run.
    GlobalSetup,
    /// Runs once after the run.
    GlobalTeardown,
}

impl Kind {
    /// Whether it is neither a suite nor a test.
    pub fn is_hook(self) -> bool {
        !matches!(self, Kind::Suite | Kind::Test)
    }

    /// The word for this kind in titles and messages.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Suite => "suite",
            Kind::Test => "test",
            Kind::Before => "before all",
            Kind::After => "after all",
            Kind::BeforeEach => "before each",
            Kind::AfterEach => "after each",
            Kind::GlobalSetup => "global setup",
            Kind::GlobalTeardown => "global teardown",
        }
    }
}

/// The settings that are declared directly on a node.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Marks {
    /// Run only the nodes that have this mark.
    pub only: bool,
    /// Report as pending, with this reason unless it is empty.
    pub skip: Option<String>,
    /// The timeout; 0 for none.
    pub timeout_ms: Option<u64>,
    /// The duration from which a test counts as slow.
    pub slow_ms: Option<u64>,
    /// How many times a failed test is retried.
    pub retries: Option<u32>,
    /// Labels for `--tag`.
    pub tags: Vec<String>,
    /// The numbers of earlier tests that must have passed.
    pub needs: Vec<u32>,
    /// A suite in which each test needs the previous one.
    pub steps: bool,
    /// Tests that need this one run even if it fails.
    pub continue_on_failure: bool,
    /// A suite whose tests may run in parallel, or a test that may run in parallel with siblings that have this mark.
    pub parallel: bool,
    /// The suite's tests share values, which are rebuilt each time the suite is entered.
    pub shares_values: bool,
    /// On the first node of a `#[spec]` function: the name of the `#[test]` that stands for the function.
    pub function: Option<String>,
}

/// One suite, test or hook.
#[derive(Clone, Debug, PartialEq)]
pub struct Declaration<'a> {
    /// What it is.
    pub kind: Kind,
    /// The number of the enclosing suite.
    pub parent: u32,
    /// The title, or a hook's name.
    pub title: Cow<'a, str>,
    /// The source file, as the compiler saw it; `None` if it is the same as for the previous node.
    pub file: Option<String>,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1.
    pub column: u32,
    /// The spec file of a top-level node, if it differs from `file`.
    pub origin: Option<String>,
    /// Its settings, if it has any.
    pub marks: Option<Box<Marks>>,
}
