//! Whether the tests that a test needs have left it what it needs.

use super::{Cause, Verdict};
use crate::plan::{Plan, PlannedTest};

/// What a decided test means for those that need it.
#[derive(Clone, Copy, Debug)]
enum PrerequisiteState {
    /// Its effects live in this worker.
    Done(u32),
    /// It did nothing. If it needed others in turn, their effects live in this worker.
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
