//! Checks whether a test's prerequisites have run, and in the same worker.

use super::{Cause, Verdict};
use crate::plan::{Plan, PlannedTest};

/// The state of a finished test, as seen by the tests that need it.
#[derive(Clone, Copy, Debug)]
enum PrerequisiteState {
    /// It ran in the worker with this number, which holds its side effects.
    Done(u32),
    /// It was skipped. If it had prerequisites itself, the worker with this number holds their side effects.
    Skipped(Option<u32>),
    Broken(Cause),
}

/// The state of every decided test, by its index in the plan. Empty for a plan without needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Prerequisites(Vec<PrerequisiteState>);

impl Prerequisites {
    pub fn record(&mut self, test: &PlannedTest, verdict: Verdict, worker: u32) {
        self.0.push(match verdict {
            Verdict::Passed => PrerequisiteState::Done(worker),
            Verdict::Failed if test.continue_on_failure => PrerequisiteState::Done(worker),
            Verdict::Pending(_) => PrerequisiteState::Skipped((!test.needs.is_empty()).then_some(worker)),
            Verdict::NotRun(cause @ (Cause::Prerequisite(_) | Cause::StateLost(_))) => PrerequisiteState::Broken(cause),
            _ => PrerequisiteState::Broken(Cause::Prerequisite(test.body.node)),
        });
    }

    /// The verdict for `test` if it cannot run in `worker`.
    pub fn obstacle(&self, plan: &Plan, test: &PlannedTest, worker: u32) -> Option<Verdict> {
        let mut skipped = None;
        for need in &test.needs {
            let node = plan.tests[need.test as usize].body.node;
            match self.0[need.test as usize] {
                PrerequisiteState::Broken(cause) => return Some(Verdict::NotRun(cause)),
                PrerequisiteState::Skipped(_) if !need.is_step => skipped = Some(Verdict::Pending(Some(node))),
                PrerequisiteState::Done(then) | PrerequisiteState::Skipped(Some(then)) if then != worker => {
                    return Some(Verdict::NotRun(Cause::StateLost(node)));
                }
                PrerequisiteState::Done(_) | PrerequisiteState::Skipped(_) => {}
            }
        }
        skipped
    }
}
