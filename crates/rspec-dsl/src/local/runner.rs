//! Runs a suite from an ordinary program.

use std::time::Duration;

use rspec_engine::event::{Counts, Failure, Fault, Subject, TestResult};
use rspec_engine::{Defaults, Event, Policy, select};

use super::session::Session;
use crate::runtime::{host, registry};

/// Runs specs in this process and returns the results, for a program such as a deployment check.
///
/// ```
/// use rspec_dsl::{Runner, prelude::*};
///
/// let report = Runner::new().bail().run(|| {
///     describe("the deployment", || {
///         it("has a temporary folder", || assert!(std::env::temp_dir().is_dir()));
///     });
/// });
/// assert!(report.passed());
/// assert_eq!(report.tests[0].test.full_title(), "the deployment has a temporary folder");
/// ```
///
/// There is no worker process: output is not captured, a crash ends the program, and a blocked body can time out only
/// after it returns. Runs started from several threads execute one at a time.
#[derive(Default)]
#[must_use = "nothing runs until `run` is called"]
pub struct Runner<'a> {
    defaults: Defaults,
    policy: Policy,
    filter: Option<Filter<'a>>,
    listener: Option<Listener<'a>>,
}

type Filter<'a> = Box<dyn Fn(&Subject) -> bool + 'a>;
type Listener<'a> = Box<dyn FnMut(&Event) + 'a>;

/// The results of a [`Runner`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use = "a failed test does not panic: look at `passed()`"]
pub struct Report {
    /// The totals.
    pub counts: Counts,
    /// Every selected test, in run order.
    pub tests: Vec<TestResult>,
    /// Failures of hooks, of clean-up, or of declaring the suite.
    pub faults: Vec<Fault>,
}

impl Report {
    /// Whether at least one test was selected, nothing failed, and no test was prevented from running.
    pub fn passed(&self) -> bool {
        self.counts.all_well() && !self.tests.is_empty()
    }
}

impl<'a> Runner<'a> {
    /// A runner with rspec-run's defaults.
    pub fn new() -> Self {
        Runner::default()
    }

    /// Stops starting tests after the first failure.
    pub fn bail(mut self) -> Self {
        self.policy.max_failures = Some(1);
        self
    }

    /// Sets the default timeout of tests and hooks. Zero means no timeout.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.defaults.timeout_ms = host::millis(limit);
        self
    }

    /// Sets the default number of retries.
    pub fn retries(mut self, count: u32) -> Self {
        self.defaults.retries = count;
        self
    }

    /// Runs only the tests that `wanted` accepts, and the tests that they need.
    pub fn filter(mut self, wanted: impl Fn(&Subject) -> bool + 'a) -> Self {
        self.filter = Some(Box::new(wanted));
        self
    }

    /// Calls `listener` for each suite, result and fault as it happens.
    pub fn on_event(mut self, listener: impl FnMut(&Event) + 'a) -> Self {
        self.listener = Some(Box::new(listener));
        self
    }

    /// Calls `declarations`, and runs the tests that it declares.
    pub fn run(mut self, declarations: impl FnOnce()) -> Report {
        let mut declarations = Some(declarations);
        let mut report = Report::default();
        let mut listener = self.listener.take();
        let mut on_event = |event: Event| {
            if let Some(listener) = &mut listener {
                listener(&event);
            }
            report.counts.add(&event);
            match event {
                Event::TestEnd(result) => report.tests.push(result),
                Event::Fault(fault) => report.faults.push(fault),
                _ => {}
            }
        };
        if let Err(failure) = self.try_run(&mut || declarations.take().map_or((), |declare| declare()), &mut on_event) {
            let mut subject = Subject::default();
            subject.title = "declaring the specs".into();
            on_event(Event::Fault(Fault::new(subject, *failure, String::new())));
        }
        report
    }

    /// Runs every `#[spec]` function of this program.
    pub fn run_specs(self) -> Report {
        self.run(registry::call_spec_functions)
    }

    fn try_run(&self, declarations: &mut dyn FnMut(), on_event: &mut dyn FnMut(Event)) -> Result<(), Box<Failure>> {
        let mut session = Session::load(declarations, false)?;
        let tree = &session.tree;
        let focus = session.focus()?;
        let tests = select::narrow(tree, &session.all_tests(), &mut |test| {
            focus.keeps(tree, test) && self.filter.as_ref().is_none_or(|wanted| wanted(&tree.subject(test)))
        });
        session.run(&tests, self.defaults, self.policy, on_event);
        Ok(())
    }
}
