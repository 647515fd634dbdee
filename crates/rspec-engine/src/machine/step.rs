//! The machine's inputs and outputs.

use crate::NodeId;

/// What the worker must do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Run the body of a test or hook.
    Call(NodeId),
    /// Drop the current test's fixtures and run its deferred clean-ups.
    LeaveTest,
    /// Do the same for a suite; `None` is the top level of the `--require` libraries.
    LeaveSuite(Option<NodeId>),
}

/// The test that a step belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TestProgress {
    /// Which test.
    pub node: NodeId,
    /// 0 for the first attempt.
    pub attempt: u32,
    /// How this attempt went, once that is known.
    pub outcome: Option<Outcome>,
}

/// One call into a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// What to do.
    pub action: Action,
    /// The timeout; 0 for none.
    pub timeout_ms: u64,
    /// Set for a test's body, its each-hooks and its clean-up.
    pub test: Option<TestProgress>,
}

impl Step {
    /// The test that the step belongs to, or else its hook or suite.
    #[inline]
    pub fn owner(&self) -> Option<NodeId> {
        match (self.test, self.action) {
            (Some(test), _) => Some(test.node),
            (None, Action::Call(node)) => Some(node),
            (None, Action::LeaveSuite(suite)) => suite,
            (None, Action::LeaveTest) => None,
        }
    }

    /// Whether it is a test's own body.
    #[inline]
    pub fn is_test_body(&self) -> bool {
        matches!(self.test, Some(test) if self.action == Action::Call(test.node))
    }
}

/// How a step went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Outcome {
    /// It passed.
    Passed,
    /// It failed.
    #[default]
    Failed,
    /// It skipped itself.
    Skipped,
    /// The run was interrupted before it could finish.
    Interrupted,
}

/// The part of a finished step's result that the machine needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StepEnd {
    /// How it went.
    pub outcome: Outcome,
    /// The test has fixtures or deferred clean-ups for [`Action::LeaveTest`] to free.
    pub wants_cleanup: bool,
    /// The worker has died, and everything that hooks and tests had set up is lost.
    pub worker_lost: bool,
}

/// Which subject a failed step is reported against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    Test,
    /// The step itself: it is reported as a fault.
    Step,
    /// The step is the clean-up of a test that ended early. Its failures, such as a mock's unmet expectations, would
    /// only add noise.
    Nobody,
}

/// Why a test was not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The run reached its limit of failures.
    Bail,
    /// An earlier target failed, and the run starts no more targets.
    FailFast,
    /// The run was interrupted.
    Interrupt,
    /// The library could not be loaded again.
    Library,
    /// This hook failed.
    Hook(NodeId),
    /// This needed test did not pass.
    Prerequisite(NodeId),
    /// This needed test ran in a process that has since been lost.
    StateLost(NodeId),
}

/// The final result of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It passed.
    Passed,
    /// It failed.
    Failed,
    /// It was skipped. If that is because a test that it needs was skipped, this is that test.
    Pending(Option<NodeId>),
    /// It was skipped, and the policy makes that a failure.
    PendingForbidden,
    /// This hook prevented it from running, and the policy makes that a failure.
    HookAffected(NodeId),
    /// It was kept from running.
    NotRun(Cause),
}

impl Verdict {
    pub(crate) fn is_failure(self) -> bool {
        matches!(self, Verdict::Failed | Verdict::PendingForbidden | Verdict::HookAffected(_))
    }
}

/// What the machine decided while it moved to its next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Note {
    /// A suite or a library's top level is entered.
    Entered(NodeId),
    /// A suite or a library's top level is left.
    Left(NodeId),
    /// The attempt that just ended failed, and is not the test's result.
    Retrying,
    /// A test has its result.
    Decided(NodeId, Verdict),
}
