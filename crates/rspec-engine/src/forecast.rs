//! Predicts a [`Machine`]'s next steps, so that a worker need not wait for each one.

use std::sync::Arc;

use crate::{Machine, Note, Outcome, Plan, Step, StepEnd};

/// The steps that follow if each one passes. Every test's clean-up step is included, whether or not it will be needed.
pub struct Forecast {
    plan: Arc<Plan>,
    machine: Machine,
    notes: Vec<Note>,
}

impl Forecast {
    /// Starts at the current step of `machine`, which was started with `plan`.
    pub fn new(plan: Arc<Plan>, machine: &Machine) -> Forecast {
        Forecast { plan, machine: machine.clone(), notes: Vec::new() }
    }
}

impl Iterator for Forecast {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        let step = self.machine.step(&self.plan)?;
        let passed = StepEnd { outcome: Outcome::Passed, wants_cleanup: true, worker_lost: false };
        self.machine.advance(&self.plan, passed, &mut self.notes);
        self.notes.clear();
        Some(step)
    }
}
