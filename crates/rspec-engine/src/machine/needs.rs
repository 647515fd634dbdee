//! Whether the tests that a test needs have left it what it needs.

use super::{Cause, Verdict};
use crate::plan::{Plan, PlannedTest};

/// What a decided test means for those that need it.
#[derive(Clone, Copy, Debug)]
enum Standing {
    /// Its effects live in this worker.
    Done(u32),
    /// It did nothing. If it needed others in turn, their effects live in this worker.
    Skipped(Option<u32>),
    Broken(Cause),
}

/// The standing of every decided test, by its index in the plan. Empty for a plan without needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Ledger(Vec<Standing>);

impl Ledger {
    pub fn record(&mut self, test: &PlannedTest, verdict: Verdict, worker: u32) {
        self.0.push(match verdict {
            Verdict::Passed => Standing::Done(worker),
            Verdict::Failed if test.continue_on_failure => Standing::Done(worker),
            Verdict::Pending(_) => Standing::Skipped((!test.needs.is_empty()).then_some(worker)),
            Verdict::NotRun(cause @ (Cause::Prerequisite(_) | Cause::StateLost(_))) => Standing::Broken(cause),
            _ => Standing::Broken(Cause::Prerequisite(test.body.node)),
        });
    }

    /// The verdict for `test` if it cannot run in `worker`.
    pub fn obstacle(&self, plan: &Plan, test: &PlannedTest, worker: u32) -> Option<Verdict> {
        let mut skipped = None;
        for need in &test.needs {
            let node = plan.tests[need.test as usize].body.node;
            match self.0[need.test as usize] {
                Standing::Broken(cause) => return Some(Verdict::NotRun(cause)),
                Standing::Skipped(_) if !need.is_step => skipped = Some(Verdict::Pending(Some(node))),
                Standing::Done(then) | Standing::Skipped(Some(then)) if then != worker => {
                    return Some(Verdict::NotRun(Cause::StateLost(node)));
                }
                Standing::Done(_) | Standing::Skipped(_) => {}
            }
        }
        skipped
    }
}
